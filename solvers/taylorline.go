package solvers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/internal/base/linalg"
)

// The first step changes a variable by about relativeStep of its size. It is longer if the functions would
// then change by less than leastChange of theirs, since too little would stand above their noise.
const (
	relativeStep = 0.1
	leastChange  = 1e-2
	// longestStep bounds the h of a function with little curvature, and insideShare is the part of the way
	// to a bound that it may go.
	longestStep = 256
	insideShare = 0.75
)

// A line is a problem's functions along x + h·d.
type line struct {
	problem      Problem
	bounds       Bounds
	center       Point
	x, direction []float64
	functions    []lineFunction
}

// newLine finds the derivatives at x, and a direction.
func newLine(ctx context.Context, problem Problem, x []float64) (*line, error) {
	bounds, err := BoundsOf(problem)
	if err != nil {
		return nil, err
	}
	l := &line{problem: problem, bounds: bounds, x: slices.Clone(x)}
	if x == nil {
		l.x = make([]float64, len(bounds.Lower))
		problem.Start(l.x)
	}
	if len(l.x) == 0 {
		return nil, errors.New("there are no variables, and so no derivatives to test")
	}
	if err := (Box{Lower: bounds.Lower, Upper: bounds.Upper}).Project(l.x); err != nil {
		return nil, err
	}
	l.center, err = problem.At(ctx, l.x)
	if err != nil {
		return nil, err
	}
	l.functions = functionsOf(problem)
	values, err := l.valuesOf(l.center)
	if err != nil {
		return nil, err
	}
	for i := range l.functions {
		f := &l.functions[i]
		f.coefficients = []float64{values[i]}
		f.gradient, err = l.gradientOf(f.weights)
		if err != nil {
			return nil, fmt.Errorf("differentiating %s: %w", f.name, err)
		}
	}
	l.direction = l.randomDirection()
	for i := range l.functions {
		if err := l.expand(&l.functions[i]); err != nil {
			return nil, fmt.Errorf("differentiating %s twice: %w", l.functions[i].name, err)
		}
	}
	return l, nil
}

// gradientOf returns that of a weighted sum at the centre.
func (l *line) gradientOf(weights []float64) ([]float64, error) {
	gradient := linalg.FillNaN(make([]float64, len(l.x)))
	if weights[0] != 0 {
		if err := l.center.Gradient(gradient); err != nil {
			return nil, err
		}
		return gradient, linalg.CheckFinite("gradient", gradient)
	}
	jacobian, err := l.center.Jacobian()
	if err != nil {
		return nil, err
	}
	if err := linalg.CheckDims("Jacobian", jacobian, len(weights)-1, len(l.x)); err != nil {
		return nil, err
	}
	if err := jacobian.ApplyTrans(gradient, weights[1:]); err != nil {
		return nil, err
	}
	return gradient, linalg.CheckFinite("gradient", gradient)
}

// expand adds the coefficients of h and, if there is a Hessian, of h².
func (l *line) expand(f *lineFunction) error {
	f.coefficients = append(f.coefficients, floats.Dot(f.gradient, l.direction))
	for j, d := range l.direction {
		f.slopeTerms += math.Abs(f.gradient[j] * d)
	}
	second, ok := l.center.(HessianPoint)
	if !ok {
		return nil
	}
	hessian, err := second.Hessian(f.weights[0], f.weights[1:])
	if errors.Is(err, errors.ErrUnsupported) {
		return nil
	}
	if err != nil {
		return err
	}
	if err := linalg.CheckDims("Hessian", hessian, len(l.x), len(l.x)); err != nil {
		return err
	}
	product := make([]float64, len(l.x))
	if err := hessian.Apply(product, l.direction); err != nil {
		return err
	}
	f.coefficients = append(f.coefficients, floats.Dot(product, l.direction)/2)
	return linalg.CheckFinite("Hessian's product", product)
}

// firstStep returns the longest step at which the problem can be evaluated and no function has
// grown out of proportion, and the values there.
func (l *line) firstStep(ctx context.Context) (h float64, values []float64, err error) {
	h = l.curvedStep()
	for range maxCuts {
		values, err = l.valuesAt(ctx, h)
		if ctx.Err() != nil || err == nil && l.isNear(h, values) {
			return h, values, cmp.Or(ctx.Err(), err)
		}
		h /= stepCut
	}
	return h * stepCut, values, err
}

// curvedStep returns the step, from 1 up and within the bounds, at which curvature first makes the
// least change in a function. With a shorter one, the remainder of third order would be all noise.
func (l *line) curvedStep() float64 {
	h := float64(longestStep)
	for _, f := range l.functions {
		if len(f.coefficients) > 2 && f.coefficients[0] != 0 {
			h = min(h, math.Sqrt(leastChange*math.Abs(f.coefficients[0]/f.coefficients[2])))
		}
	}
	for j, d := range l.direction {
		if d > 0 {
			h = min(h, insideShare*(l.bounds.Upper[j]-l.x[j])/d)
		} else if d < 0 {
			h = min(h, insideShare*(l.bounds.Lower[j]-l.x[j])/d)
		}
	}
	return max(h, 1)
}

// isNear reports whether each function differs from its polynomial by no more than the terms of that.
func (l *line) isNear(h float64, values []float64) bool {
	for i, f := range l.functions {
		var terms float64
		for k, coefficient := range f.coefficients {
			terms += math.Abs(coefficient) * math.Pow(h, float64(k))
		}
		if terms > 0 && slices.Min(f.remainders(h, values[i])) > terms {
			return false
		}
	}
	return true
}

// valuesAt returns those of the functions at a step.
func (l *line) valuesAt(ctx context.Context, h float64) ([]float64, error) {
	x := floats.AddScaledTo(make([]float64, len(l.x)), l.x, h, l.direction)
	if warm, ok := l.center.(WarmPoint); ok {
		point, err := warm.Near(ctx, x)
		if err != nil {
			return nil, err
		}
		if reflect.TypeOf(point) == reflect.TypeOf(l.center) { // See WarmPoint.
			return l.valuesOf(point)
		}
	}
	point, err := l.problem.At(ctx, x)
	if err != nil {
		return nil, err
	}
	return l.valuesOf(point)
}

func (l *line) valuesOf(point Point) ([]float64, error) {
	if point == nil {
		return nil, errors.New("the problem returned no point")
	}
	all := linalg.FillNaN(make([]float64, len(l.functions[0].weights)))
	all[0] = point.Objective()
	point.Constraints(all[1:])
	var values []float64
	for _, f := range l.functions {
		values = append(values, floats.Dot(f.weights, all))
	}
	return values, linalg.CheckFinite("objective and the constraints", all)
}

// functionsOf returns the objective and each constraint, or if those are many a random sum of them.
func functionsOf(problem Problem) []lineFunction {
	_, m := problem.Dims()
	unit := func(k int) []float64 {
		weights := make([]float64, 1+m)
		weights[k] = 1
		return weights
	}
	functions := []lineFunction{{name: "the objective", weights: unit(0)}}
	if m > limits.FewConstraints {
		random := rand.New(rand.NewPCG(1, 1))
		weights := make([]float64, 1+m)
		for i := range m {
			weights[1+i] = 0.5 + random.Float64()
		}
		return append(functions, lineFunction{name: "a sum of the constraints", weights: weights})
	}
	var names []string
	if named, ok := As[NamedProblem](problem); ok {
		_, names = named.Names()
	}
	for i := range m {
		name := fmt.Sprintf("constraint %d", i)
		if i < len(names) && names[i] != "" {
			name += fmt.Sprintf(" (%s)", names[i])
		}
		functions = append(functions, lineFunction{name: name, weights: unit(1 + i)})
	}
	return functions
}

// randomDirection returns one whose entries have the sizes of their variables' steps. They are positive
// unless a bound is in the way, since a PDE would smooth away a field of random signs.
func (l *line) randomDirection() []float64 {
	random := rand.New(rand.NewPCG(2, 2))
	direction := make([]float64, len(l.x))
	var factors []float64
	if scaled, ok := As[ScaledProblem](l.problem); ok {
		factors = scaled.Scaling().Variables
	}
	for _, members := range groupsOf(l.problem) {
		size := l.stepSize(members)
		// A variable at 0 has no size of its own, and a function that is 0 but for rounding gives it a false one.
		if first := members[0]; len(factors) == len(l.x) && factors[first] > 0 {
			size = max(size, leastChange/factors[first])
		}
		for _, j := range members {
			above := l.bounds.Upper[j] - l.x[j]
			below := l.x[j] - l.bounds.Lower[j]
			direction[j] = (0.5 + random.Float64()) * min(size, max(above, below)/2)
			if direction[j] >= above {
				direction[j] *= -1
			}
		}
	}
	return direction
}

// groupsOf lists the variables that share a unit.
func groupsOf(problem Problem) [][]int {
	n, _ := problem.Dims()
	var labels []int
	if grouped, ok := As[GroupedProblem](problem); ok {
		labels, _ = grouped.Groups()
	}
	var groups [][]int
	groupOf := map[int]int{}
	for j := range n {
		if len(labels) != n || labels[j] < 0 {
			groups = append(groups, []int{j})
			continue
		}
		if _, ok := groupOf[labels[j]]; !ok {
			groupOf[labels[j]] = len(groups)
			groups = append(groups, nil)
		}
		groups[groupOf[labels[j]]] = append(groups[groupOf[labels[j]]], j)
	}
	return groups
}

// stepSize returns that of a group of variables.
func (l *line) stepSize(members []int) float64 {
	var size float64
	for _, j := range members {
		size = max(size, relativeStep*math.Abs(l.x[j]))
	}
	// The function that responds most to the group says how short a step can be. A function has its
	// share of the change, so that many groups together do not make the step too long.
	share := float64(len(members)) / float64(len(l.x))
	shortest := math.Inf(1)
	for _, f := range l.functions {
		var slope float64
		for _, j := range members {
			slope += math.Abs(f.gradient[j])
		}
		if slope > 0 && f.coefficients[0] != 0 {
			shortest = min(shortest, share*leastChange*math.Abs(f.coefficients[0])/slope)
		}
	}
	if linalg.Finite(shortest) {
		size = max(size, shortest)
	}
	return cmp.Or(size, relativeStep)
}
