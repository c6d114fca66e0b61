// Package space gives a problem's controls and multipliers their geometry.
//
// A [Space] is an inner product ⟨u, v⟩ = uᵀMv together with its inverse M⁻¹. For a field
// on a mesh, the Gram matrix M is typically the mass matrix, so that ‖v‖ is the norm of the
// function, and does not grow as the mesh is refined. A method that measures in the space,
// and never by floats.Norm, therefore behaves alike on every mesh.
//
// Two kinds of slices have the same length, and must not be confused:
//
//	Kind         Examples                        Inner product      To the other kind
//	vector       a step, multipliers             Dot: uᵀMv          Dual: Mv
//	functional   a gradient, constraint values   DualDot: gᵀM⁻¹h    Primal: M⁻¹g
//
// A functional g acts on a vector v as the plain gᵀv, which needs no matrix. Primal is the
// Riesz map: ⟨Primal(g), v⟩ = gᵀv for every v. So the direction of steepest descent is
// −Primal(∇f), which is −∇f only in the Euclidean space, where M is the identity.
//
// A problem states its inner products as a [solvers.WeightedProblem]. If it states none for its
// fields, they get the lumped L² product, which is diagonal (weights.go). Start reading at [Of].
package space

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/kkt"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/sparse"
)

// A Space has an inner product and its inverse. It is not safe for concurrent use.
type Space struct {
	// Metric is the one that the problem has given, and has nil matrices if there is none.
	// The product that the space then has by default is in [Space.Matrices].
	solvers.Metric
	// Err is the error of the last product with M or M⁻¹ that failed. Such a product gives
	// NaN, so that a formula can be written out whole, and checked once at its end.
	Err error

	length int
	// weights are the diagonal product from the problem's measures, or nil if that is Euclidean.
	weights []float64
	// lumped has the matrices of that product. They and the work space are made when first needed.
	lumped solvers.Metric
	work   []float64
}

// Of returns the spaces of a problem's variables and of its multipliers. They have the metrics
// of a [solvers.WeightedProblem]. Without one, the variables have the diagonal product of
// [Space.Weights], and the multipliers the Euclidean one. The error reports wrong measures, or
// a metric that lacks one of its matrices or has one of the wrong size.
func Of(problem solvers.Problem) (variables, multipliers *Space, err error) {
	n, m := problem.Dims()
	variables = Euclidean(n)
	multipliers = Euclidean(m)
	variables.Metric, multipliers.Metric = GivenMetrics(problem)
	// A convex set projects in the given metric, or else in the Euclidean one.
	if variables.Gram != nil || !hasConvexSet(problem) {
		variables.weights, err = lumpedWeights(problem)
	}
	return variables, multipliers, errors.Join(err, variables.checkMetric(), multipliers.checkMetric())
}

// GivenMetrics returns those of a [solvers.WeightedProblem], unchecked. They have nil matrices for any other.
func GivenMetrics(problem solvers.Problem) (variables, multipliers solvers.Metric) {
	if weighted, ok := solvers.As[solvers.WeightedProblem](problem); ok {
		return weighted.Metrics()
	}
	return variables, multipliers
}

func hasConvexSet(problem solvers.Problem) bool {
	projected, ok := solvers.As[solvers.ProjectedProblem](problem)
	return ok && projected.Set() != nil
}

// Euclidean returns the space of n entries in which M is the identity.
func Euclidean(n int) *Space { return &Space{length: n} }

// Matrices returns M and M⁻¹, whether they are given or the default. Both are nil in a
// Euclidean space.
func (s *Space) Matrices() solvers.Metric {
	if s.Gram != nil {
		return s.Metric
	}
	if s.weights != nil && s.lumped.Gram == nil {
		s.lumped = diagonalMetric(s.weights)
	}
	return s.lumped
}

// IsEuclidean reports whether M is the identity. A nil space counts as Euclidean.
func (s *Space) IsEuclidean() bool { return s == nil || s.Gram == nil && s.weights == nil }

// checkMetric returns an error unless the metric has no matrices, or both in the right size.
func (s *Space) checkMetric() error {
	if s.Gram == nil && s.Inverse == nil {
		return nil
	}
	n := s.Len()
	return errors.Join(
		linalg.CheckDims("metric's Gram matrix", s.Gram, n, n),
		linalg.CheckDims("metric's inverse", s.Inverse, n, n),
	)
}

// Len returns the length of the vectors.
func (s *Space) Len() int { return s.length }

// Dot returns the inner product uᵀMv of two vectors.
func (s *Space) Dot(u, v []float64) float64 {
	return floats.Dot(u, s.product(s.Matrices().Gram, v))
}

// DualDot returns the inner product gᵀM⁻¹h of two functionals.
func (s *Space) DualDot(g, h []float64) float64 {
	return floats.Dot(g, s.product(s.Matrices().Inverse, h))
}

// Norm returns √(vᵀMv) for a vector. A square that rounding has made negative counts as 0.
func (s *Space) Norm(v []float64) float64 {
	return math.Sqrt(max(0, s.Dot(v, v)))
}

// DualNorm returns √(gᵀM⁻¹g) for a functional, which is its largest value gᵀv on the
// vectors of norm 1.
func (s *Space) DualNorm(g []float64) float64 {
	return math.Sqrt(max(0, s.DualDot(g, g)))
}

// Dual returns Mv in a new slice. That is the functional ⟨v, ·⟩.
func (s *Space) Dual(v []float64) []float64 {
	return slices.Clone(s.product(s.Matrices().Gram, v))
}

// Primal returns M⁻¹g in a new slice. That is the vector which represents the functional g.
func (s *Space) Primal(g []float64) []float64 {
	return slices.Clone(s.product(s.Matrices().Inverse, g))
}

// ToPrimal replaces the functional g by M⁻¹g.
func (s *Space) ToPrimal(g []float64) {
	copy(g, s.product(s.Matrices().Inverse, g))
}

// Augmented returns the system
//
//	[ M  Aᵀ ] [ s ]     [ g ]
//	[ A  0  ] [ λ ] = − [ c ].
//
// For c = 0, its s is the orthogonal projection of −Primal(g) onto the null space of A.
// For g = 0, it is the shortest solution of As + c = 0.
func (s *Space) Augmented(a sparse.Operator) kkt.System {
	gram := s.Matrices().Gram
	if gram == nil {
		return kkt.System{Shift: 1, A: a}
	}
	return kkt.System{H: gram, A: a, MetricInverse: s.Matrices().Inverse}
}

// product returns a·v, where a nil operator is the identity. The result is v itself or
// work space, which the next product overwrites.
func (s *Space) product(a sparse.Operator, v []float64) []float64 {
	if a == nil {
		return v
	}
	s.work = memory.Resize(s.work, s.length)
	if err := a.Apply(s.work, v); err != nil {
		s.Err = err
		floats.AddConst(math.NaN(), s.work)
	}
	return s.work
}
