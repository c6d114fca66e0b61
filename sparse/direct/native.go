package direct

import (
	"context"
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/kernel"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct/internal/multifrontal"
	"github.com/saddle-opt/saddle/sparse/direct/internal/tree"
)

// Native is Saddle's own multifrontal back end, and the default for sparse matrices. It
// needs no C library. It works on up to GOMAXPROCS goroutines, with the same bits on any
// number, and different solvers run side by side.
//
// If the entries of the factors grow so much that accuracy is in doubt, it measures the
// backward error, and refines the solutions or pivots more strictly.
type Native struct{}

// Analyze implements [Backend].
func (Native) Analyze(pattern *sparse.CSR, options Options) (Factors, error) {
	t, err := tree.Analyze(pattern, tree.Options{Groups: options.Groups, Symmetric: options.Symmetric, Branches: options.Symmetric})
	if err != nil {
		return nil, err
	}
	return &nativeFactors{options: options, pattern: pattern, tree: t}, nil
}

// A numeric is a [multifrontal.Factors] in either precision.
type numeric interface {
	Factorize(context.Context, []float64, multifrontal.Pivoting) (multifrontal.Statistics, error)
	Solve(dst, b multifrontal.Vectors, count int, transposed bool)
}

func newNumeric[T kernel.Float](t *tree.Tree) numeric {
	return multifrontal.New(t, kernel.Best[T]())
}

type nativeFactors struct {
	options Options
	pattern *sparse.CSR
	tree    *tree.Tree

	// values are those of the last matrix, which checks and stricter factors need.
	values     []float64
	pivoting   multifrontal.Pivoting
	numeric    numeric
	single     bool
	statistics multifrontal.Statistics
	check      check
	// failure is why there are no factors, after a solve has tried to make stricter ones.
	failure error
}

var errUnstable = errors.New("direct: the factors grow too much to solve with, even with the strictest pivoting")

func (f *nativeFactors) Factorize(values []float64) error {
	return f.factorizeContext(context.Background(), values)
}

func (f *nativeFactors) factorizeContext(ctx context.Context, values []float64) error {
	return f.factorize(ctx, values, f.options.Symmetric)
}

// factorize starts from the options again, so that earlier matrices affect only the tree.
// If symmetric is set and the option is not, the values must be those of a symmetric matrix.
func (f *nativeFactors) factorize(ctx context.Context, values []float64, symmetric bool) error {
	f.values = values
	f.failure = nil
	f.pivoting = multifrontal.Pivoting{
		Symmetric: symmetric,
		Threshold: f.options.PivotThreshold,
		Zero:      f.options.zeroPivot(len(f.tree.Order)),

		RowsMayBeTiny: f.options.KeepTinyPivots,
	}
	f.setPrecision(f.options.Single)
	return f.factorizeUntilSound(ctx)
}

func (f *nativeFactors) setPrecision(single bool) {
	switch {
	case f.numeric != nil && f.single == single:
	case single:
		f.numeric = newNumeric[float32](f.tree)
	default:
		f.numeric = newNumeric[float64](f.tree)
	}
	f.single = single
}

// factorizeUntilSound takes more care each time that the factors fail their examination.
func (f *nativeFactors) factorizeUntilSound(ctx context.Context) error {
	for {
		var err error
		f.statistics, err = f.numeric.Factorize(ctx, f.values, f.pivoting)
		switch {
		case errors.Is(err, multifrontal.ErrCrowded):
			if err := f.dropBranches(); err != nil {
				return err
			}
			continue
		case errors.Is(err, multifrontal.ErrZeroColumn):
			return ErrSingular
		case errors.Is(err, multifrontal.ErrBreakdown):
			err = fmt.Errorf("%w: %w", ErrSingular, err)
		case err != nil:
			return err
		default:
			err = f.examine()
		}
		if err == nil || !f.takeMoreCare() {
			return err
		}
	}
}

// dropBranches replaces the tree by one of dense fronts, for this matrix and all later ones.
func (f *nativeFactors) dropBranches() error {
	dense, err := tree.Analyze(f.pattern, tree.Options{Groups: f.options.Groups, Symmetric: true})
	if err != nil {
		return err
	}
	f.tree = dense
	f.numeric = nil
	f.setPrecision(f.single)
	return nil
}

// stricterThresholds are tried in turn. The last is partial pivoting, once tiny rows get no allowance.
var stricterThresholds = []float64{1e-4, 1e-2, 1}

// takeMoreCare makes the pivoting stricter or else raises the precision, and reports whether it could.
func (f *nativeFactors) takeMoreCare() bool {
	for _, threshold := range stricterThresholds {
		if threshold > f.pivoting.Threshold {
			f.pivoting.Threshold = threshold
			return true
		}
	}
	if f.pivoting.RowsMayBeTiny {
		f.pivoting.RowsMayBeTiny = false
		return true
	}
	wasSingle := f.single
	f.setPrecision(false)
	return wasSingle
}

func (f *nativeFactors) Solve(x []float64, count int, transposed bool) error {
	n := len(f.tree.Order)
	if !f.needsRefinement() {
		f.substitute(x, count, transposed)
		return nil
	}
	for j := range count {
		for f.failure == nil && !f.solveAndRefine(x[j*n:][:n], transposed) {
			if !f.takeMoreCare() {
				return errUnstable
			}
			f.failure = f.factorizeUntilSound(context.Background())
		}
	}
	return f.failure
}

// substitute overwrites count consecutive vectors with their solutions, unchecked.
func (f *nativeFactors) substitute(x []float64, count int, transposed bool) {
	vectors := multifrontal.Vectors{Data: x, RowStep: 1, ColStep: len(f.tree.Order)}
	f.numeric.Solve(vectors, vectors, count, transposed)
}

// scaledRows returns the columns of diag(scale)·a, without a copy.
func scaledRows(a *mat.Dense, scale []float64) multifrontal.Vectors {
	raw := a.RawMatrix()
	return multifrontal.Vectors{Data: raw.Data, RowStep: raw.Stride, ColStep: 1, Scale: scale}
}

func (f *nativeFactors) Negative() int { return f.statistics.Negative }

func (f *nativeFactors) factorBytes() []int64 { return []int64{f.statistics.Bytes} }

func (f *nativeFactors) Close() { *f = nativeFactors{} }
