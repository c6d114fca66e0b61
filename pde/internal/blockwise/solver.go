// Package blockwise factorizes a state Jacobian part by part, and each distinct part only once.
//
// The fields of a state often depend on each other in one direction only, or not at all. A filtered density
// needs no displacement, and one load case needs no other. In a suitable order the Jacobian is then
//
//	⎡ A₁        ⎤
//	⎢ C₂ A₂     ⎥
//	⎣ C₃ C₄ A₃  ⎦,
//
// and a solve takes the factors of the diagonal parts Aᵢ, but only products with the couplings Cᵢ. parts.go
// finds that order from the pattern. Parts that are multiples of each other share their factors (share.go),
// and one substitution serves them all (substitute.go). A part that has not changed keeps its factors.
//
// A Krylov method can stand in for the factors of a large part (inverse.go).
//
// Nothing depends on the number of threads, and no factors on the matrices that were factorized before.
package blockwise

import (
	"cmp"
	"context"
	"errors"
	"hash/maphash"
	"slices"
	"unsafe"

	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/pde/internal/iterative"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// A Solver factorizes matrices that share a pattern, as a [direct.Solver] does.
type Solver struct {
	// whole serves a matrix that is all one part. The rest is then empty, but for the plans.
	whole inverse
	// plans are those of the parts that iterate.
	plans []*iterative.Plan

	pattern sparse.CSR // whose values are not read
	// partOf has the number of each unknown's part.
	partOf   []int32
	families []*family
	// stages has the parts in the order of a solve. Those of one stage depend only on earlier stages.
	stages [][]*part
	// tol is the relative difference up to which two parts share their factors.
	tol float64
}

// Analyze prepares to factorize matrices like a, whose unknowns are consecutive blocks of the given sizes. If any
// part iterates, the factors of the others are in double precision. The caller must Close the result.
func Analyze(a *sparse.CSR, blocks []int, options direct.Options, iteration iterative.Options) (*Solver, error) {
	s := &Solver{tol: doubleTol}
	unknowns, stages := findParts(a, blocks)
	// Analyze says what is wrong with groups that do not fit.
	if size, _ := a.Dims(); len(unknowns) <= 1 || options.Groups != nil && len(options.Groups) != size {
		var err error
		s.whole, err = newInverse(a, options, s.plan(a, blocks, nil, options.Groups, iteration))
		if err != nil {
			return nil, err
		}
		return s, nil
	}

	if err := s.split(a, unknowns, stages, options); err != nil {
		return nil, err
	}
	for _, f := range s.families {
		if iteration.Use != iterative.Never {
			s.splitValues(f.candidate, f.parts[0], a)
			f.plan = s.plan(f.candidate, blocks, f.parts[0], f.options.Groups, iteration)
		}
	}
	if options.Single && !s.Iterates() {
		s.tol = singleTol
	}
	errs := make([]error, len(s.families))
	parallel.For(parallel.Workers(), len(s.families), func(_, i int) {
		f := s.families[i]
		f.options.Single = options.Single && !s.Iterates()
		errs[i] = f.factorsAt(0).analyze()
	})
	if err := cmp.Or(errs...); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// plan returns that for the diagonal matrix of a part, or of all blocks if the part is nil. It is nil if the matrix is
// to be factorized.
func (s *Solver) plan(a *sparse.CSR, blocks []int, p *part, groups []int, iteration iterative.Options) *iterative.Plan {
	var numbers, sizes []int
	first := 0
	for number, size := range blocks {
		if size > 0 && (p == nil || s.partOf[first] == p.number) {
			numbers = append(numbers, number)
			sizes = append(sizes, size)
		}
		first += size
	}
	plan := iteration.Plan(a, numbers, sizes, groups)
	if plan != nil {
		s.plans = append(s.plans, plan)
	}
	return plan
}

// Iterates reports whether a Krylov method stands in for the factors of any part.
func (s *Solver) Iterates() bool { return len(s.plans) > 0 }

// AllowsFactors reports whether those of each such part would fit in memory.
func (s *Solver) AllowsFactors() bool {
	return !slices.ContainsFunc(s.plans, func(p *iterative.Plan) bool { return !p.AllowsFactors() })
}

// Factorize replaces the factors by those of a, and returns how many factorizations that took.
func (s *Solver) Factorize(ctx context.Context, a *sparse.CSR) (count int, err error) {
	if s.whole.exists() {
		return s.whole.factorizations(), s.whole.update(ctx, a)
	}
	if !s.pattern.SamePattern(a) {
		return 0, errors.New("the state Jacobian has changed its pattern")
	}
	parallel.For(parallel.Workers(), len(s.families), func(_, i int) { s.share(s.families[i], a) })

	var stale []*factors
	for _, family := range s.families {
		for _, f := range family.factors[:family.used] {
			if Digest(f.matrix.Values()) != f.digest {
				stale = append(stale, f)
			}
		}
	}
	errs := make([]error, len(stale))
	parallel.For(parallel.Workers(), len(stale), func(_, i int) { errs[i] = stale[i].factorize(ctx) })
	for _, f := range stale {
		count += f.factorizations()
	}
	return count, cmp.Or(errs...)
}

// FactorBytes returns the size of the factors in use, or 0 if the back end does not tell.
func (s *Solver) FactorBytes() int64 {
	bytes := s.whole.factorBytes()
	for _, family := range s.families {
		for _, f := range family.factors[:family.used] {
			bytes += f.factorBytes()
		}
	}
	return bytes
}

// Suggest is that of [iterative.Solver], for each part that has one.
func (s *Solver) Suggest(x []float64) {
	if s.whole.krylov != nil {
		s.whole.krylov.Suggest(x)
	}
	for _, p := range slices.Concat(s.stages...) {
		if f := p.factors; f != nil && f.krylov != nil {
			f.batch.values = memory.Resize(f.batch.values, len(p.unknowns))
			for k, i := range p.unknowns {
				f.batch.values[k] = x[i]
			}
			f.krylov.Suggest(f.batch.values)
		}
	}
}

// Close frees the factors.
func (s *Solver) Close() {
	s.whole.close()
	for _, family := range s.families {
		for _, f := range family.factors {
			f.close()
		}
	}
}

var digestSeed = maphash.MakeSeed()

// Digest returns a hash that is not 0. It tells whether values have changed, without a copy of them.
func Digest(values []float64) uint64 {
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), 8*len(values))
	return maphash.Bytes(digestSeed, bytes) | 1
}
