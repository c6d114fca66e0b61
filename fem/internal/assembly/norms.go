package assembly

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/sparse"
)

// This file keeps a dual variable for each smoothed norm at each quadrature point. [form.Norm] has the method
// and the symbols.

// norms has the kernels of the smoothed norms in all sums.
type norms struct {
	// For each norm, sums has the index of the one that it is a term of, and arguments the kernels of p and r.
	sums      []int
	arguments []kernels
	// correction has a part for each norm, on the same patches as its arguments.
	correction *matrix
}

// newNorms returns nil if there is none.
func (a *Assembler) newNorms() (*norms, error) {
	f := a.space.Form
	n := new(norms)
	var arguments, corrections [][]*formula
	for k, sum := range f.Sums() {
		for _, norm := range f.Norms(sum) {
			n.sums = append(n.sums, k)
			arguments = append(arguments, []*formula{argumentFormula(f, norm)})
			corrections = append(corrections, []*formula{correctionFormula(f, norm)})
		}
	}
	if n.sums == nil {
		return nil, nil
	}
	var err error
	n.arguments, err = a.compileEach(arguments)
	if err != nil {
		return nil, err
	}
	n.correction, err = a.newMatrix(square(a.space.Unknowns()), corrections...)
	return n, err
}

// argumentFormula returns the one whose coefficients are p and then r.
func argumentFormula(f *form.Form, norm form.Norm) *formula {
	argument := &formula{form: f, domain: norm.Domain, degrees: norm.Degrees}
	for _, entry := range append(slices.Clip(norm.Argument), norm.Root) {
		argument.terms = append(argument.terms, term{coefficient: entry})
	}
	return argument
}

func correctionFormula(f *form.Form, norm form.Norm) *formula {
	correction := &formula{form: f, domain: norm.Domain, degrees: norm.Degrees}
	measure := f.Expr(form.Variable{Role: form.Measure})
	for i, row := range norm.Correction {
		for j, entry := range row {
			if !entry.IsZero() {
				slots := []form.Variable{norm.Unknowns[i], norm.Unknowns[j]}
				correction.terms = append(correction.terms, term{slots: slots, coefficient: entry.Mul(measure)})
			}
		}
	}
	return correction
}

// Duals are those of each norm, on each of its patches. They do not change once they are made.
type Duals [][]dual

// A dual has p, r and w at each point of a patch.
type dual struct{ p, r, w pointTable }

// Duals returns those at a point, given those at the point before it. Without those they are zero, with which
// the step is that of lagged diffusivity. The result is nil if the sums have no smoothed norm.
func (a *Assembler) Duals(previous Duals, at *Arguments) (Duals, error) {
	n, err := a.norms()
	if n == nil || err != nil {
		return nil, err
	}
	duals := make(Duals, len(n.arguments))
	for norm, arguments := range n.arguments {
		for _, k := range arguments {
			duals[norm] = append(duals[norm], k.zeroDual(at))
		}
		if previous != nil {
			advance(duals[norm], previous[norm])
		}
	}
	return duals, nil
}

// zeroDual evaluates a kernel of p and r. What is not finite counts as zero.
func (k *kernel) zeroDual(at *Arguments) dual {
	points := k.numPoints() * len(k.patch.cells)
	size := k.numTerms - 1
	d := dual{p: newPointTable(points, size), r: newPointTable(points, 1), w: newPointTable(points, size)}
	k.evaluateBatches(at, func(_ int, _ *workspace, coefficients []float64, cells *batch) {
		for i, value := range coefficients {
			if !linalg.Finite(value) {
				coefficients[i] = 0
			}
		}
		first, count := k.numPoints()*cells.first, k.numPoints()*cells.count
		d.p.setColumns(first, count, coefficients)
		d.r.setColumns(first, count, coefficients[size*count:])
	})
	return d
}

const (
	// fractionToSphere is the share of the way to |w| = 1 that the duals may go in one step.
	fractionToSphere = 0.99
	// minRoom stands in for a 1 − |w|² that is lost in rounding, and would block all later steps.
	minRoom = 1e-14
)

// advance sets the w of a norm's duals from those before a step. All move by the same share of Newton's step,
// as in an interior-point method. Cutting each off at the sphere would take the curvature from many points at
// once, and the next step would overshoot.
func advance(next, previous []dual) {
	share := 1.0
	for i, d := range next {
		for q := range d.r.values {
			change := d.w.at(q)
			previous[i].newtonStep(change, q, d.p.at(q))
			share = min(share, fractionToSphere*stepToSphere(previous[i].w.at(q), change))
		}
	}
	for i, d := range next {
		floats.AddScaledTo(d.w.values, previous[i].w.values, share, d.w.values)
	}
}

// newtonStep sets dst to the change in w at point q that solves the linearization of r·w = p, for a new p.
func (d dual) newtonStep(dst []float64, q int, next []float64) {
	p, r, w := d.p.at(q), d.r.values[q], d.w.at(q)
	var growth float64 // of r, relative to itself
	for j := range p {
		growth += p[j] / r * (next[j] - p[j]) / r
	}
	for j := range p {
		dst[j] = next[j]/r - (1+growth)*w[j]
	}
	if !linalg.Finite(floats.Dot(dst, dst)) { // r is 0
		clear(dst)
	}
}

// stepToSphere returns the t > 0 for which |w + t·change| = 1, which is infinite if there is no change.
func stepToSphere(w, change []float64) float64 {
	room := max(1-floats.Dot(w, w), minRoom)
	outward := floats.Dot(w, change)
	squared := floats.Dot(change, change)
	root := math.Sqrt(outward*outward + squared*room)
	if outward < 0 && squared > 0 {
		return (root - outward) / squared
	}
	return room / (root + math.Abs(outward))
}

// NormCorrection sets dst to what turns the Hessian of Σ weights[k]·g_k into the primal-dual matrix, for the
// duals at the same point. It leaves alone the sums whose weight is not positive.
func (a *Assembler) NormCorrection(dst *sparse.CSR, duals Duals, weights []float64, at *Arguments) error {
	n, err := a.norms()
	if err != nil {
		return err
	}
	dst.SetPattern(n.correction.base)
	clear(dst.Values())
	withDuals := *at
	for norm, part := range n.correction.parts {
		weight := weights[n.sums[norm]]
		for i := 0; weight > 0 && i < len(part); i++ {
			withDuals.stored = duals[norm][i].w
			part[i:i+1].addTo(dst.Values(), weight, &withDuals)
		}
	}
	return nil
}

// A pointTable has a row for each quadrature point of a patch. They come batch by batch, and within a batch in
// the order of a kernel's inputs.
type pointTable struct {
	values []float64
	width  int
}

func newPointTable(points, width int) pointTable {
	return pointTable{values: make([]float64, points*width), width: width}
}

func (t pointTable) at(q int) []float64 { return t.values[q*t.width:][:t.width] }

// setColumns sets count rows, from the first on. src has one column after another.
func (t pointTable) setColumns(first, count int, src []float64) {
	for j := range t.width {
		for i, value := range src[j*count:][:count] {
			t.values[(first+i)*t.width+j] = value
		}
	}
}

// column sets dst to part of column j, from the first row on.
func (t pointTable) column(dst []float64, first, j int) {
	for i := range dst {
		dst[i] = t.values[(first+i)*t.width+j]
	}
}
