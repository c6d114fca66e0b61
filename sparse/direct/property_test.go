package direct_test

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

var seeds = flag.Int("seeds", 60, "the number of random matrices of each kind")

// A sample is the matrix diag(rowUnits)·base·diag(colUnits). LAPACK is given the base alone.
type sample struct {
	random             *rand.Rand
	n                  int
	base               *mat.Dense
	rowUnits, colUnits []float64
	symmetric          bool
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

var errUnsuited = errors.New("the sample does not suit the test")

// eachSample calls check with random sparse matrices of small integers. Half are symmetric, and
// the others not even in their pattern. Their diagonals have many zeros.
func eachSample(t *testing.T, check func(s *sample) error) {
	skipped := 0
	for seed := range *seeds {
		random := rand.New(rand.NewPCG(uint64(seed), 16))
		n := 2 + random.IntN(pick(random, 8, 60, 330))
		s := &sample{random: random, n: n, base: mat.NewDense(n, n, nil), symmetric: seed%2 == 0}
		s.rowUnits, s.colUnits = slices.Repeat([]float64{1}, n), slices.Repeat([]float64{1}, n)
		perRow, band, diagonalShare := pick(random, 1, 2, 4, n/3), pick(random, 6, n), pick(random, 0, 0.5, 1)
		partners := random.Perm(n)
		for i := range n {
			s.set(partners[i], partners[min(i^1, n-1)])
			if random.Float64() < diagonalShare {
				s.set(i, i)
			}
			for range perRow {
				s.set(i, (i+1+random.IntN(band))%n)
			}
		}
		if err := check(s); errors.Is(err, errUnsuited) {
			skipped++
		} else if err != nil {
			t.Errorf("seed %d, size %d: %v", seed, n, err)
		}
	}
	if skipped > *seeds/2 {
		t.Errorf("%d samples were of no use", skipped)
	}
}

func (s *sample) set(i, j int) {
	value := float64(1+s.random.IntN(9)) * pick(s.random, -1.0, 1.0)
	s.base.Set(i, j, value)
	if s.symmetric {
		s.base.Set(j, i, value)
	}
}

// rescale gives the rows and columns units within so many decades of 1.
func (s *sample) rescale(rowDecades, colDecades float64) {
	for i := range s.n {
		s.rowUnits[i] = math.Pow(10, rowDecades*(2*s.random.Float64()-1))
		s.colUnits[i] = math.Pow(10, colDecades*(2*s.random.Float64()-1))
	}
	if s.symmetric {
		s.rowUnits = s.colUnits
	}
}

// factorize draws the options, but for the precision.
func (s *sample) factorize(single bool) (*direct.Solver, direct.Options, error) {
	options := direct.Options{
		Backend:        direct.Native{},
		Single:         single,
		PivotThreshold: pick(s.random, 1e-8, 1e-4, 0.01, 1),
		Symmetric:      s.symmetric && s.random.IntN(3) > 0,
		DetectSymmetry: s.random.IntN(2) == 0,
	}
	if s.random.IntN(3) == 0 {
		for range s.n {
			options.Groups = append(options.Groups, s.random.IntN(s.n))
		}
	}
	a, err := sparse.Assemble(s.n, s.n, func(add func(i, j int, v float64)) {
		for k, v := range s.base.RawMatrix().Data {
			if i, j := k/s.n, k%s.n; v != 0 && (j <= i || !options.Symmetric) {
				add(i, j, s.rowUnits[i]*s.colUnits[j]*v)
			}
		}
	})
	if err != nil {
		return nil, options, err
	}
	solver, err := direct.Analyze(a, options)
	if err != nil {
		return nil, options, err
	}
	return solver, options, solver.Factorize(a)
}

// compareWithLAPACK checks the inertia, and that solutions are right to tol times the condition.
func (s *sample) compareWithLAPACK(single bool, tol float64) error {
	var reference mat.LU
	reference.Factorize(s.base)
	condition := reference.Cond()
	if !(condition*tol < 1) {
		return errUnsuited
	}
	solver, options, err := s.factorize(single)
	if err != nil {
		return err
	}
	defer solver.Close()
	if options.Symmetric {
		var eigen mat.EigenSym
		eigen.Factorize(mat.NewSymDense(s.n, s.base.RawMatrix().Data), false)
		if want, _ := slices.BinarySearch(eigen.Values(nil), 0); solver.Negative() != want {
			return fmt.Errorf("%d negative eigenvalues, want %d", solver.Negative(), want)
		}
	}
	for _, transposed := range []bool{false, true} {
		before, after := s.rowUnits, s.colUnits
		if transposed {
			before, after = after, before
		}
		x := mat.NewDense(s.n, pick(s.random, 1, 2, 3, 9, 73), nil)
		x.Apply(func(int, int, float64) float64 { return s.random.NormFloat64() }, x)
		var want mat.Dense
		if err := reference.SolveTo(&want, transposed, x); err != nil {
			return err
		}
		x.Apply(func(i, _ int, v float64) float64 { return v * before[i] }, x)
		if err := solver.Solve(x, x, transposed); err != nil {
			return err
		}
		x.Apply(func(i, _ int, v float64) float64 { return v * after[i] }, x)
		got, exact := x.RawMatrix().Data, want.RawMatrix().Data
		if off := floats.Distance(got, exact, 2) / floats.Norm(exact, 2); !(off <= tol*condition) {
			return fmt.Errorf("off by %.1e at a condition of %.1e, transposed %v", off, condition, transposed)
		}
	}
	return nil
}

func TestNativeAgreesWithLAPACK(t *testing.T) {
	t.Run("double", func(t *testing.T) {
		eachSample(t, func(s *sample) error { return s.compareWithLAPACK(false, 1e-12) })
	})
	t.Run("single", func(t *testing.T) {
		eachSample(t, func(s *sample) error { return s.compareWithLAPACK(true, 1e-4) })
	})
	t.Run("badly scaled", func(t *testing.T) {
		eachSample(t, func(s *sample) error {
			s.rescale(30, 3)
			return s.compareWithLAPACK(false, 1e-9)
		})
	})
	// Taken as pivots, these would ruin the factors.
	t.Run("tiny diagonal", func(t *testing.T) {
		eachSample(t, func(s *sample) error {
			for i := range s.n {
				s.base.Set(i, i, math.Pow(10, -12*s.random.Float64()))
			}
			return s.compareWithLAPACK(false, 1e-12)
		})
	})
}

// One row becomes the sum of two others, and in a symmetric matrix its column too.
func TestNativeFindsSingularMatrices(t *testing.T) {
	eachSample(t, func(s *sample) error {
		if s.n < 3 {
			return errUnsuited
		}
		rows := s.random.Perm(s.n)
		floats.AddTo(s.base.RawRowView(rows[0]), s.base.RawRowView(rows[1]), s.base.RawRowView(rows[2]))
		for i := 0; s.symmetric && i < s.n; i++ {
			s.base.Set(i, rows[0], s.base.At(i, rows[1])+s.base.At(i, rows[2]))
		}
		s.rescale(pick(s.random, 0.0, 10), pick(s.random, 0.0, 1))
		if _, options, err := s.factorize(false); !errors.Is(err, direct.ErrSingular) {
			return fmt.Errorf("got %w at the threshold %v, symmetric %v", err, options.PivotThreshold, options.Symmetric)
		}
		return nil
	})
}
