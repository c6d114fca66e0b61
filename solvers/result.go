package solvers

import "time"

// A Status tells how a run ended.
type Status string

// The endings of a run.
const (
	// Optimal means that the first-order conditions of the true problem were
	// checked at the returned point and hold to the tolerances, that Newton's step
	// passes a [Test], and that no negative curvature was found to lead further down.
	Optimal Status = "optimal"
	// Infeasible means that the constraints are violated at a point where no
	// small step reduces their violation, not even along negative curvature.
	Infeasible Status = "infeasible"
	// Unbounded means that the objective falls without limit on feasible points.
	Unbounded Status = "unbounded"
	// IterationLimit means that [Settings.MaxIter] was reached.
	IterationLimit Status = "iteration-limit"
	// TimeLimit means that [Settings.TimeLimit] or the context's deadline passed.
	TimeLimit Status = "time-limit"
	// Cancelled means that the context or [Settings.Monitor] ended the run.
	Cancelled Status = "cancelled"
	// Stalled means that the method found no step that makes progress, or made
	// none in 40 iterations.
	Stalled Status = "stalled"
	// EvaluationError means that the problem failed where the method needed it.
	EvaluationError Status = "evaluation-error"
	// Simulated means that the start was evaluated, and nothing optimized. No method ends so.
	Simulated Status = "simulated"
)

// A Test is one by which a point that meets the first-order conditions is confirmed.
type Test string

// The tests that grant [Optimal]. docs/optimality.md has their formulas.
const (
	// StepTest means that Newton's step would change no variable by more than
	// [Settings.Tol] of its value.
	StepTest Test = "step"
	// GainTest means that the step is longer, but would hardly lower the objective. That is
	// the usual ending of an expensive problem, and of one whose minimum is flat.
	GainTest Test = "gain"
	// PrecisionTest means that the method finds no better point, and that the step is
	// short or would gain little. Rounding errors or noise then limit the accuracy.
	PrecisionTest Test = "precision"
)

// A Result is the outcome of a run. Unless the status is [Optimal], it holds
// the best iterate: the lowest of the feasible ones, or else the least
// infeasible. A run that is cut short returns a nearly feasible iterate instead, if that
// is lower by more than its violation is worth, and one that is [Infeasible] the point
// that shows it. Numbers that could not be computed are NaN.
type Result struct {
	Status Status
	// Reason explains the status to a person.
	Reason string
	// Test is the one that granted [Optimal]. It is empty for any other status.
	Test Test
	// Method names the algorithm that ran, and Units those in which it worked. All
	// numbers below are in the problem's own.
	Method string
	Units  Units

	// X lies within the bounds on the variables.
	X []float64
	// Multipliers are λ and BoundMultipliers z in ∇f + c′ᵀλ + z = 0. Each is
	// negative at a lower bound and positive at an upper one.
	Multipliers, BoundMultipliers []float64
	// Point is the problem evaluated at X, or nil if that was not possible.
	Point     Point
	Objective float64
	// Violation is the largest distance of a constraint from its bounds.
	Violation float64
	// Optimality is the largest entry of ∇f + c′ᵀλ relative to the terms that make it
	// up, and so is the same in any units:
	//
	//	|∂L/∂xⱼ| / (|∂f/∂xⱼ| + Σᵢ|λᵢ·∂cᵢ/∂xⱼ| + Σₖ|∂²L/∂xⱼ∂xₖ·xₖ|).
	//
	// An entry that pushes against a bound counts in proportion to its distance from
	// that. docs/optimality.md has the whole definition.
	Optimality float64

	Iterations int
	Elapsed    time.Duration
	Work
	// Stages are the runs that the automatic method made, in order. There are none if
	// [Settings.Method] was set.
	Stages []Stage
}

// A Stage is one run of one method, as part of the automatic one.
type Stage struct {
	// Level is as in [Iteration].
	Level  int    `json:"level"`
	Method string `json:"method"`
	// Reason tells a person why that method was picked.
	Reason string `json:"reason"`
	// Status is how the stage ended, after so many Iterations.
	Status     Status `json:"status"`
	Iterations int    `json:"iterations"`
}

// An Iteration is the state of a run, as [Settings.Monitor] sees it.
type Iteration struct {
	// Number is 0 at the start.
	Number int
	// Level is 0 for the problem itself, and counts up through the coarser
	// versions of it that are solved first.
	Level int
	// Method names the algorithm.
	Method string
	// Stage counts those of the automatic method from 1, and Reason tells why that picked
	// this algorithm. They are 0 and empty if [Settings.Method] was set.
	Stage  int
	Reason string
	// Point is the problem evaluated at X. It is nil if the values are only a model's.
	Point Point
	// X, Multipliers, the objective's Gradient, and Memory are valid only during the call.
	X, Multipliers, Gradient []float64
	// Memory returns what [Settings.Memory] takes to go on from here. A method of
	// your own may leave it nil.
	Memory                           func() Memory
	Objective, Violation, Optimality float64
	// Step is the largest change in a variable since the last iteration.
	Step    float64
	Elapsed time.Duration
	Counts  Counts
}

// A Memory is what a method has learnt beyond its iterate, such as its penalty and
// its quasi-Newton matrix. The names are the method's own affair.
type Memory map[string][]float64

// Counts tally the expensive operations.
type Counts struct {
	// Evaluations counts the points of the true problem that were asked for.
	Evaluations int `json:"evaluations"`
	// StateSolves counts solutions of a state equation, failed tries included
	// and coarser meshes not.
	StateSolves int `json:"state_solves"`
	// Factorizations counts those of full-size matrices.
	Factorizations int `json:"factorizations"`
	// ReducedSolves counts evaluations of models.
	ReducedSolves int `json:"reduced_solves"`
	// LinearIterations counts the steps of iterative linear solvers.
	LinearIterations int `json:"linear_iterations"`
	// ModelSize is the largest number of unknowns in a model's state.
	ModelSize int `json:"model_size"`
}

// Work is what was done, and where the time went.
type Work struct {
	Counts Counts
	Phases map[string]time.Duration
}

// Add adds other to w.
func (w *Work) Add(other Work) {
	w.accumulate(other, 1)
	w.Counts.ModelSize = max(w.Counts.ModelSize, other.Counts.ModelSize)
}

// Since returns the part of w that was added after an earlier reading.
func (w *Work) Since(earlier Work) Work {
	var rest Work
	rest.Add(*w)
	rest.accumulate(earlier, -1)
	return rest
}

func (w *Work) accumulate(other Work, sign int) {
	w.Counts.Evaluations += sign * other.Counts.Evaluations
	w.Counts.StateSolves += sign * other.Counts.StateSolves
	w.Counts.Factorizations += sign * other.Counts.Factorizations
	w.Counts.ReducedSolves += sign * other.Counts.ReducedSolves
	w.Counts.LinearIterations += sign * other.Counts.LinearIterations
	if w.Phases == nil {
		w.Phases = map[string]time.Duration{}
	}
	for phase, spent := range other.Phases {
		if w.Phases[phase] += time.Duration(sign) * spent; w.Phases[phase] == 0 {
			delete(w.Phases, phase)
		}
	}
}

// A Meter is a problem or model builder that keeps track of its work. What it
// does during a run is added to the result.
type Meter interface {
	// Work returns the totals since the meter was made.
	Work() Work
}
