package job

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/app/checkpoint"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
)

// shapeOf returns what can be told of a problem without evaluating it. The hash of the bounds takes time, and only
// checkpoints need it.
func shapeOf(problem solvers.Problem, hashesBounds bool) (shape checkpoint.Shape, err error) {
	b, err := solvers.BoundsOf(problem)
	if err != nil {
		return shape, err
	}
	shape.Variables, shape.Constraints = problem.Dims()
	if p, ok := pde.AsProblem(problem); ok {
		shape.States, _, _ = p.System().Dims()
	}
	if !hashesBounds {
		return shape, nil
	}
	hash := sha256.New()
	err = binary.Write(hash, binary.LittleEndian, slices.Concat(b.Lower, b.Upper, b.ConstraintLower, b.ConstraintUpper))
	shape.Bounds = hex.EncodeToString(hash.Sum(nil)[:8])
	return shape, err
}

// sketch returns f, and for c and ∇f each a length and a fixed combination.
func sketch(point solvers.Point, constraints int, gradient []float64) []float64 {
	c := make([]float64, constraints)
	point.Constraints(c)
	values := []float64{point.Objective()}
	for _, v := range [][]float64{c, gradient} {
		var sum float64
		for i, x := range v {
			sum += x * math.Cos(float64(i))
		}
		values = append(values, floats.Norm(v, 2), sum/math.Sqrt(float64(max(1, len(v)))))
	}
	return values
}

// levelOf returns the version of the problem that a checkpoint is at, or what
// shows that it is of another.
func levelOf(s *checkpoint.State, problem solvers.Problem, shape checkpoint.Shape) (solvers.Problem, error) {
	was := s.Shape
	was.Bounds = shape.Bounds // so that only the sizes can differ
	if was.States == 0 {
		was.States = shape.States // format 1 does not always have those of a wrapped problem
	}
	switch {
	case was != shape:
		return nil, fmt.Errorf("it has %d variables, %d constraints and %d states, and this one %d, %d and %d",
			was.Variables, was.Constraints, was.States, shape.Variables, shape.Constraints, shape.States)
	case s.Shape.Bounds != shape.Bounds:
		return nil, errors.New("its bounds differ")
	}
	for range s.Level {
		fine, ok := pde.AsProblem(problem)
		if !ok || fine.Options().Coarse == nil {
			return nil, errors.New("it has more coarse levels")
		}
		problem = fine.Options().Coarse.Problem
	}
	if n, m := problem.Dims(); len(s.X) != n || len(s.Multipliers) != m {
		return nil, errors.New("its point has another size")
	}
	return problem, nil
}

// compare evaluates the problem at a checkpoint's point, and returns how it differs there.
func compare(ctx context.Context, s *checkpoint.State, problem solvers.Problem, settings solvers.Settings) error {
	if len(s.Sketch) == 0 {
		return nil
	}
	gradient := make([]float64, len(s.X))
	point, err := problem.At(ctx, s.X)
	if err == nil && point == nil {
		err = errors.New("there is no result")
	} else if err == nil {
		err = point.Gradient(gradient)
	}
	if err != nil {
		return fmt.Errorf("this one cannot be evaluated at its point: %w", err)
	}
	was, now := s.Sketch, sketch(point, len(s.Multipliers), gradient)
	// The tolerances leave room for those of a state solve.
	differs := func(i int, floor float64) bool {
		return !(floats.Distance(was[i:i+2], now[i:i+2], 1) <= 1e-4*was[i]+max(floor, 1e-6))
	}
	switch {
	case len(was) != len(now):
		return errors.New("its values cannot be compared")
	case !(math.Abs(was[0]-now[0]) <= 1e-6*math.Abs(was[0])+1e-9):
		return fmt.Errorf("at its point its objective is %.8g, and this one's %.8g", was[0], now[0])
	case differs(1, settings.FeasibilityTol):
		return errors.New("its constraints have other values")
	case differs(3, settings.Tol):
		return errors.New("its objective has another gradient")
	}
	return nil
}
