package blockwise

import (
	"context"
	"math"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/pde/internal/iterative"
	"github.com/saddle-opt/saddle/sparse"
	"github.com/saddle-opt/saddle/sparse/direct"
)

// Two matrices share factors if they differ by no more than rounding would change those anyway.
const (
	singleTol = 1e-8
	doubleTol = 1e-14
)

// A family is the parts whose diagonal matrices have one pattern.
type family struct {
	parts   []*part
	options direct.Options
	// plan is nil unless they iterate.
	plan *iterative.Plan
	// candidate is work space with that pattern.
	candidate *sparse.CSR
	// factors has one for each distinct matrix, up to used. The rest keep their analysis for later.
	factors []*factors
	used    int
}

// factors are those of one diagonal matrix.
type factors struct {
	family *family
	matrix *sparse.CSR
	// diagonal has the magnitudes of the matrix's own, and largest is the place of its largest value.
	diagonal []float64
	largest  int

	inverse // empty until it is analyzed
	// digest identifies the values whose factors that holds. It is 0 if there are none.
	digest uint64
	batch  batch
}

// join adds a part to the family with its pattern, or to a new one.
func (s *Solver) join(p *part, pattern *sparse.CSR, options direct.Options) {
	for _, family := range s.families {
		if family.candidate.SamePattern(pattern) {
			family.parts = append(family.parts, p)
			return
		}
	}
	options.Groups = groupsOf(p.unknowns, options.Groups)
	s.families = append(s.families, &family{parts: []*part{p}, options: options, candidate: pattern})
}

// factorsAt returns number i of the family's factors, which may be the first that does not exist yet.
func (f *family) factorsAt(i int) *factors {
	if i == len(f.factors) {
		matrix := new(sparse.CSR)
		matrix.SetPattern(f.candidate)
		f.factors = append(f.factors, &factors{family: f, matrix: matrix})
	}
	return f.factors[i]
}

// share gives each part of a family the factors of the first whose matrix is a multiple of its own.
func (s *Solver) share(f *family, a *sparse.CSR) {
	f.used = 0
	for _, p := range f.parts {
		s.splitValues(f.candidate, p, a)
		p.factors, p.scale = f.findMultiple(s.tol)
		if p.factors == nil {
			p.factors = f.keepCandidate()
			p.scale = 1
		}
	}
}

// findMultiple returns the factors in use of whose matrix the candidate is a multiple, or nil.
func (f *family) findMultiple(tol float64) (found *factors, scale float64) {
	for _, known := range f.factors[:f.used] {
		scale := f.candidate.Values()[known.largest] / known.matrix.Values()[known.largest]
		if scale != 0 && linalg.Finite(scale) && known.fits(f.candidate, scale, tol) {
			return known, scale
		}
	}
	return nil, 0
}

// keepCandidate makes it the matrix of the next factors.
func (f *family) keepCandidate() *factors {
	next := f.factorsAt(f.used)
	f.used++
	next.matrix, f.candidate = f.candidate, next.matrix
	if len(f.parts) > 1 {
		next.measure()
	}
	return next
}

// measure sets the diagonal and the place of the largest value.
func (f *factors) measure() {
	start, index, values := f.matrix.Raw()
	f.diagonal = f.diagonal[:0]
	f.largest = 0
	for i := range len(start) - 1 {
		var diagonal float64
		for k := start[i]; k < start[i+1]; k++ {
			if index[k] == i {
				diagonal += values[k]
			}
			if math.Abs(values[k]) > math.Abs(values[f.largest]) {
				f.largest = k
			}
		}
		f.diagonal = append(f.diagonal, math.Abs(diagonal))
	}
}

// fits reports whether B is scale times the matrix A of the factors:
//
//	|bᵢⱼ/scale − aᵢⱼ| ≤ tol · max(|aᵢⱼ|, min(|aᵢᵢ|, |aⱼⱼ|)).
//
// The diagonal allows for an entry that is only what rounding has left of terms that cancel.
func (f *factors) fits(b *sparse.CSR, scale, tol float64) bool {
	start, index, values := f.matrix.Raw()
	others := b.Values()
	tol *= math.Abs(scale)
	for i, diagonal := range f.diagonal {
		for k := start[i]; k < start[i+1]; k++ {
			difference := math.Abs(others[k] - scale*values[k])
			if difference == 0 {
				continue
			}
			size := max(math.Abs(values[k]), min(diagonal, f.diagonal[index[k]]))
			if !(difference <= tol*size) { // also if either is NaN
				return false
			}
		}
	}
	return true
}

// analyze orders the pattern, once.
func (f *factors) analyze() (err error) {
	if !f.exists() {
		f.inverse, err = newInverse(f.matrix, f.family.options, f.family.plan)
	}
	return err
}

func (f *factors) factorize(ctx context.Context) error {
	f.digest = 0
	if err := f.analyze(); err != nil {
		return err
	}
	if err := f.update(ctx, f.matrix); err != nil {
		return err
	}
	f.digest = Digest(f.matrix.Values())
	return nil
}
