package solvers

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
)

// The steps of a Taylor test.
const (
	// There are taylorSteps, each stepRatio times shorter than the one before. Over that range a
	// remainder of second order falls from a percent to the accuracy of a state solve.
	taylorSteps = 7
	stepRatio   = 4
	// noiseStep is a further one, relative to the last. Its remainder is all noise.
	noiseStep = 1.0 / 1024
	// A first step that is too long is cut by stepCut, up to maxCuts times.
	stepCut = 16
	maxCuts = 12
)

// A remainder says nothing of the order if it is below the sum of these multiples.
const (
	// valueNoise is that of a function's value. It is ten times the accuracy of a state solve.
	valueNoise = 1e-10
	// derivativeNoise is that of each term with a derivative, which takes further solves.
	derivativeNoise = 1e-8
	// noiseMargin is that of the noise which one step has shown.
	noiseMargin = 30
)

// orderSlack is how far a measured order may fall short. A wrong derivative costs a whole one.
const orderSlack = 0.5

// A Taylor is the outcome of a [TaylorTest].
type Taylor struct {
	// Steps are the values of h.
	Steps     []float64
	Functions []TaylorFunction
}

// A TaylorFunction has the remainders of the objective, or of a constraint.
type TaylorFunction struct {
	Name string
	// Remainders[k] has, for each step, the error of the Taylor polynomial of degree k. There is no
	// third list if the problem has no Hessian.
	Remainders [][]float64
	// Orders has the power of h by which each list falls, at the last two steps that are well above the
	// noise. It should be k + 1 or more, and is infinite if all is noise, as where the polynomial is exact.
	Orders []float64
}

// TaylorTest checks a problem's derivatives at x, or at its start if x is nil, with about nine evaluations
// however many variables there are. Along a random direction d, the remainders
//
//	|f(x + h·d) − f|,   |… − h·∇fᵀd|,   |… − ½h²·dᵀ∇²f·d|
//
// must fall as h, h² and h³. The direction suits the problem's units, stays within its bounds, and is the
// same in every call. Many constraints are tested together, as one random sum.
//
// The error is for a problem that cannot be evaluated. [Taylor.Err] has the verdict.
func TaylorTest(ctx context.Context, problem Problem, x []float64) (*Taylor, error) {
	l, err := newLine(ctx, problem, x)
	if err != nil {
		return nil, err
	}
	h, first, err := l.firstStep(ctx)
	if err != nil {
		return nil, err
	}
	taylor := &Taylor{Steps: []float64{h}}
	values := [][]float64{first} // by step
	for range taylorSteps - 1 {
		h /= stepRatio
		next, err := l.valuesAt(ctx, h)
		if err != nil {
			return nil, err
		}
		taylor.Steps = append(taylor.Steps, h)
		values = append(values, next)
	}
	noisy, err := l.valuesAt(ctx, h*noiseStep)
	if err != nil {
		return nil, err
	}

	for i, f := range l.functions {
		var column []float64
		for _, atStep := range values {
			column = append(column, atStep[i])
		}
		noise := slices.Min(f.remainders(h*noiseStep, noisy[i]))
		taylor.Functions = append(taylor.Functions, f.judge(taylor.Steps, column, noise))
	}
	return taylor, nil
}

// Err returns an error that names the first derivative whose remainder falls too slowly, or nil.
func (t *Taylor) Err() error {
	for _, f := range t.Functions {
		for k := 1; k < len(f.Orders); k++ {
			if f.Orders[k] < float64(k+1)-orderSlack {
				return fmt.Errorf("the remainder of %s falls with order %.2f, not %d: "+
					"its %s is wrong, or it is not smooth here", f.Name, f.Orders[k], k+1, derivativeNames[k])
			}
		}
	}
	return nil
}

var derivativeNames = [...]string{"value", "gradient", "Hessian"}

// String returns a table for each function.
func (t *Taylor) String() string {
	var text strings.Builder
	for _, f := range t.Functions {
		fmt.Fprintf(&text, "Remainders of %s, after its\n%10s", f.Name, "step")
		for _, name := range derivativeNames[:len(f.Orders)] {
			fmt.Fprintf(&text, "%12s", name)
		}
		for i, h := range t.Steps {
			fmt.Fprintf(&text, "\n%10.2e", h)
			for _, remainders := range f.Remainders {
				fmt.Fprintf(&text, "%12.3e", remainders[i])
			}
		}
		fmt.Fprintf(&text, "\n%10s", "order")
		for _, order := range f.Orders {
			fmt.Fprintf(&text, "%12s", strings.Replace(fmt.Sprintf("%.2f", order), "+Inf", "noise", 1))
		}
		text.WriteString("\n\n")
	}
	return text.String()
}

// A lineFunction is a weighted sum of the objective and the constraints.
type lineFunction struct {
	name     string
	weights  []float64
	gradient []float64
	// coefficients are those of its Taylor polynomial in h, and slopeTerms is Σ|∂f/∂xⱼ·dⱼ|.
	coefficients []float64
	slopeTerms   float64
}

// remainders returns those of each degree, given the value at a step.
func (f *lineFunction) remainders(h, value float64) []float64 {
	var remainders []float64
	for k, coefficient := range f.coefficients {
		value -= coefficient * math.Pow(h, float64(k))
		remainders = append(remainders, math.Abs(value))
	}
	return remainders
}

// judge finds the remainders and their orders, given the value at each step.
func (f *lineFunction) judge(steps, values []float64, noise float64) TaylorFunction {
	degrees := len(f.coefficients)
	result := TaylorFunction{
		Name:       f.name,
		Remainders: make([][]float64, degrees),
		Orders:     slices.Repeat([]float64{math.Inf(1)}, degrees),
	}
	for i, h := range steps {
		terms := h * f.slopeTerms
		if degrees > 2 {
			terms += h * h * math.Abs(f.coefficients[2])
		}
		floor := valueNoise*math.Abs(values[i]) + derivativeNoise*terms + noiseMargin*noise
		for k, remainder := range f.remainders(h, values[i]) {
			if i > 0 && min(remainder, result.Remainders[k][i-1]) > floor {
				result.Orders[k] = math.Log(result.Remainders[k][i-1]/remainder) / math.Log(stepRatio)
			}
			result.Remainders[k] = append(result.Remainders[k], remainder)
		}
	}
	return result
}
