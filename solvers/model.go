package solvers

import (
	"context"

	"github.com/saddle-opt/saddle/sparse"
)

// A Model is a cheap problem, minimize m(x) subject to h(x) = 0, that
// approximates an expensive one near a centre. Its methods take only points
// of the same model, and leave the model usable.
type Model interface {
	Problem
	// Error returns numbers that bound |f − m| and ‖c − h‖₁ at p, up to
	// constant factors that need not be known. They may be infinite.
	Error(ctx context.Context, p Point) (objective, constraints float64, err error)
	// Refine returns a model with the same centre that is better at p.
	Refine(ctx context.Context, p Point, accuracy Accuracy) (Model, error)
	// Recenter returns a model centred at p. An error means that p is out of
	// reach of the expensive problem.
	Recenter(ctx context.Context, p Point, accuracy Accuracy) (Model, error)
}

// An AnchoredModel was built from an evaluation of the expensive problem at
// its centre. Methods use that evaluation instead of repeating it.
type AnchoredModel interface {
	// Anchor returns the expensive problem's point at the centre.
	Anchor() Point
}

// An ItemizedModel knows the error of each constraint, which matters where their
// units differ.
type ItemizedModel interface {
	// Errors is [Model.Error] for the objective and then each constraint.
	Errors(ctx context.Context, p Point) ([]float64, error)
}

// A CoarseModel lives in a smaller space, which only the multilevel method
// allows. Its Start is the restriction x̂ₖ of the centre xₖ, and its point x̂
// stands for xₖ + P(x̂ − x̂ₖ).
type CoarseModel interface {
	Model
	// Transfers returns P, and the prolongation and restriction of multipliers.
	Transfers() (prolong, prolongMultipliers, restrictMultipliers sparse.Operator, err error)
}

// A LearningModel owes something to earlier centres, which a resumed run should
// not have to find again.
type LearningModel interface {
	// Learnt returns that as numbers.
	Learnt() []float64
	// Recall returns this model, fresh from its builder, with what another at the
	// same centre had learnt. It ignores numbers that do not fit.
	Recall(learnt []float64) Model
}

// A ModelBuilder makes the first model of a run.
type ModelBuilder interface {
	// Build returns a model centred at x.
	Build(ctx context.Context, x []float64, accuracy Accuracy) (Model, error)
}

// Accuracy is what a method requires of a model at its centre. A model that
// matches values and first derivatives there meets any Accuracy.
type Accuracy struct {
	// Value bounds e_f + Penalty·e_c, for the two results of [Model.Error].
	Value, Penalty float64
	// Gradient bounds ‖∇m − ∇f‖ and ‖h′ − c′‖, relative to the norm of the
	// gradient of the model's Lagrangian.
	Gradient float64
	// Constraints bounds ‖h − c‖, relative to ‖h‖.
	Constraints float64
	// Multipliers are those of the expensive problem's Lagrangian, or nil.
	Multipliers []float64
}
