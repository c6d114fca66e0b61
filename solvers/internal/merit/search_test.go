package merit

import (
	"context"
	"errors"
	"math"
	"testing"

	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/internal/run"
	"github.com/saddle-opt/saddle/sparse"
)

// A line is a problem of one variable. It cannot be evaluated where f is NaN.
type line struct{ f, c func(x float64) float64 }

var errOutOfReach = errors.New("out of reach")

func (l *line) at(_ context.Context, x []float64) (*run.Iterate, error) {
	it := &run.Iterate{X: x, F: l.f(x[0]), J: sparse.Products{}} // a search needs no derivatives
	if l.c != nil {
		it.C = []float64{l.c(x[0])}
	}
	if math.IsNaN(it.F) {
		return nil, errOutOfReach
	}
	return it, nil
}

func (l *line) search(f *Function, from, step, slope float64) *Search {
	it, _ := l.at(context.Background(), []float64{from})
	return &Search{Evaluate: l.at, Merit: f, From: it, Step: []float64{step}, Slope: slope}
}

func backtrack(t *testing.T, s *Search) (float64, error) {
	t.Helper()
	_, alpha, err := s.Backtrack(t.Context(), 1)
	return alpha, err
}

func square(x float64) float64 { return x * x }

func unitPenalty() *Function { return &Function{Kind: solvers.L2, Penalty: 1} }

// A step from 1 to −0.99999 lowers x², but by far less than its slope promises.
func TestADecreaseMustBeSufficient(t *testing.T) {
	l := line{f: square}
	for step, want := range map[float64]float64{-1: 1, -1.99999: 0.5, -2.5: 0.4} {
		alpha, err := backtrack(t, l.search(unitPenalty(), 1, step, 2*step))
		if err != nil || math.Abs(alpha-want) > 1e-12 {
			t.Errorf("the step %v: α = %v, %v; want %v", step, alpha, err, want)
		}
	}
}

func TestAnAscentStalls(t *testing.T) {
	l := line{f: func(x float64) float64 { return x }}
	for _, step := range []float64{1, math.NaN(), math.Inf(1)} {
		if _, err := backtrack(t, l.search(unitPenalty(), 0, step, -1)); !run.IsStalled(err) {
			t.Errorf("the step %v gave %v", step, err)
		}
	}
}

func TestAFailedEvaluationShortensTheStep(t *testing.T) {
	l := line{f: math.Sqrt}
	s := l.search(unitPenalty(), 1, -8, -4)
	if alpha, err := backtrack(t, s); err != nil || alpha != 1.0/16 || s.Failures != 2 {
		t.Errorf("α = %v after %d failures, %v; want 1/16 after 2", alpha, s.Failures, err)
	}
	if _, err := backtrack(t, l.search(unitPenalty(), 0, -1, -1)); !errors.Is(err, errOutOfReach) {
		t.Errorf("a search that could evaluate nothing gave %v", err)
	}
}

func TestARefusedFullStepIsCorrected(t *testing.T) {
	l := line{f: func(x float64) float64 { return -x / 2 }, c: func(x float64) float64 { return x * (x - 0.5) * 4 }}
	s := l.search(unitPenalty(), 0, 1, -0.5)
	s.Correct = func(*run.Iterate, float64) []float64 { return []float64{0.5} }
	it, alpha, err := s.Backtrack(t.Context(), 1)
	if err != nil || alpha != 1 || it.X[0] != 0.5 {
		t.Errorf("α = %v, %v; want the corrected full step", alpha, err)
	}
}

func TestCorrectionsThatDoNotHelpAreGivenUp(t *testing.T) {
	l := line{f: func(x float64) float64 { return -x }, c: func(x float64) float64 { return 2 * x * x }}
	s := l.search(unitPenalty(), 0, 1, -1)
	var corrections int
	s.Correct = func(trial *run.Iterate, _ float64) []float64 {
		corrections++
		return []float64{0.99 * trial.X[0]}
	}
	if alpha, err := backtrack(t, s); err != nil || alpha > 0.5 || corrections != 1 {
		t.Errorf("α = %v after %d corrections, %v; want a shorter step after one", alpha, corrections, err)
	}
}

// The iterates are 3, 1, −2 and 2.5. The last is below only the first.
func TestAMemoryAllowsRisesWithinItsDepth(t *testing.T) {
	for depth, want := range map[int]int{0: 1, 1: 2, 2: 3} {
		l := line{f: square}
		memory := &Memory{Depth: depth}
		var fullSteps int
		path := []float64{3, 1, -2, 2.5}
		for k, x := range path[:3] {
			step := path[k+1] - x
			s := l.search(unitPenalty(), x, step, 2*x*step)
			s.Memory = memory
			if alpha, err := backtrack(t, s); err != nil || alpha < 1 {
				break
			}
			fullSteps++
		}
		if fullSteps != want {
			t.Errorf("depth %d: %d full steps, want %d", depth, fullSteps, want)
		}
	}
}

// φ = −x³ + x² falls without limit.
func TestInfeasibilityHasACeiling(t *testing.T) {
	l := line{f: func(x float64) float64 { return -x * x * x }, c: square}
	s := l.search(unitPenalty(), 1, 1e6, -1e6)
	s.Memory = &Memory{}
	it, _, err := s.Backtrack(t.Context(), 1)
	if err != nil || it.C[0] > 1e4 {
		t.Errorf("reached %+v, %v; want ‖c‖ ≤ 1e4", it, err)
	}
}

func TestOnlyAFewStepsAreTakenOnTrust(t *testing.T) {
	l := line{f: func(x float64) float64 { return 1 + 1e-12*x }}
	memory := &Memory{}
	var trusted int
	for x := range 100 {
		s := l.search(unitPenalty(), float64(x), 1, -1e-12)
		s.Memory = memory
		if alpha, err := backtrack(t, s); err == nil && alpha == 1 {
			trusted++
		}
	}
	if trusted != 6 {
		t.Errorf("%d steps that rise within the noise were taken, want 6", trusted)
	}
}
