package assembly

import (
	"fmt"
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/fem/internal/form"
	"github.com/saddle-opt/saddle/fem/internal/space"
	"github.com/saddle-opt/saddle/sparse"
)

// An Assembler computes the residual R of a form, its sums g_k of integrals, and their derivatives. The
// sums are those of [form.Form.Sums].
//
// It is safe for concurrent use. Its methods take vectors of the right lengths, and do not check them.
type Assembler struct {
	*compiler
	derivatives *derivatives

	residual kernels
	sums     []kernels

	// The rest is compiled on first use.
	gradients                                    func() ([]kernels, error) // of each sum
	stateJacobian, controlJacobian, rateJacobian lazyMatrix
	lagrangianHessian, sumsHessian               lazyMatrix
	cellResiduals, cellValues, cellGradients     lazyMatrix
	norms                                        func() (*norms, error)
}

// New returns the assembler of a space's form, or an error if a state has no equation.
func New(s *space.Space) (*Assembler, error) {
	d := newDerivatives(s.Form)
	nodal, err := newNodalWeights(s, d)
	if err != nil {
		return nil, err
	}
	a, err := newAssembler(&compiler{space: s, nodal: nodal}, d)
	if err != nil {
		return nil, err
	}
	if err := a.checkTested(); err != nil {
		return nil, err
	}
	return a, nil
}

func newAssembler(c *compiler, d *derivatives) (*Assembler, error) {
	s := c.space
	a := &Assembler{compiler: c, derivatives: d}
	var err error
	a.residual, err = a.compile(d.residual)
	if err != nil {
		return nil, err
	}
	a.sums, err = a.compileEach(d.sums[0]())
	if err != nil {
		return nil, err
	}

	a.gradients = sync.OnceValues(func() ([]kernels, error) { return a.compileEach(d.sums[1]()) })
	a.stateJacobian = sync.OnceValues(func() (*matrix, error) {
		return a.newJacobian(square(s.States), d.byState())
	})
	a.controlJacobian = sync.OnceValues(func() (*matrix, error) {
		return a.newJacobian(window{rows: s.States, firstCol: s.States, cols: s.Controls}, d.byControl())
	})
	a.rateJacobian = sync.OnceValues(func() (*matrix, error) {
		return a.newJacobian(window{rows: s.States, firstCol: s.FirstRate(), cols: s.Rates}, d.byRate())
	})
	a.lagrangianHessian = sync.OnceValues(func() (*matrix, error) {
		return a.newMatrix(square(s.Unknowns()), d.lagrangian(2)...)
	})
	a.sumsHessian = sync.OnceValues(func() (*matrix, error) {
		return a.newMatrix(square(s.Unknowns()), d.sums[2]()...)
	})
	a.norms = sync.OnceValues(a.newNorms)
	a.prepareShares()
	return a, nil
}

// square returns the window on the first n entries of z.
func square(n int) window { return window{rows: n, cols: n} }

// checkTested returns an error if a state has no equation, since the system then has no unique solution.
func (a *Assembler) checkTested() error {
	s := a.space
	componentTested := make([]bool, len(s.Form.Components))
	stateTested := make([]bool, s.States)
	for _, b := range a.residual.blocks() {
		componentTested[b.views[0].component] = true
		for _, dof := range b.targets {
			if inRange(int(dof), s.States) {
				stateTested[dof] = true
			}
		}
	}

	for c, component := range s.Form.Components {
		if component.Field != form.NoField && !component.IsRate() && !componentTested[c] {
			return fmt.Errorf("fem: the test function of %q is missing from the equation", component.Name)
		}
	}
	if i := slices.Index(stateTested, false); i >= 0 {
		components, positions := s.Sites()
		dim := s.Mesh.Dim()
		return fmt.Errorf("fem: %q has no equation at %.6g; where a field is not wanted, Fix it, "+
			"or let it live on a region",
			s.Form.Components[components[i]].Name, positions[i*dim:][:dim])
	}
	return nil
}

// Space returns the space on which it assembles.
func (a *Assembler) Space() *space.Space { return a.space }

// Residual sets dst to R.
func (a *Assembler) Residual(dst []float64, at *Arguments) {
	clear(dst)
	a.residual.addTo(dst, 1, at)
}

// StateJacobian sets dst to ∂R/∂y.
func (a *Assembler) StateJacobian(dst *sparse.CSR, at *Arguments) error {
	return a.stateJacobian.assemble(dst, at, 1)
}

// ControlJacobian sets dst to ∂R/∂u.
func (a *Assembler) ControlJacobian(dst *sparse.CSR, at *Arguments) error {
	return a.controlJacobian.assemble(dst, at, 1)
}

// Sum returns g_k.
func (a *Assembler) Sum(k int, at *Arguments) float64 { return a.sums[k].total(at) }

// total returns the value of kernels without slots.
func (ks kernels) total(at *Arguments) float64 {
	sum := spareSums.Get().(*[1]float64)
	defer spareSums.Put(sum)
	sum[0] = 0
	ks.addTo(sum[:], 1, at)
	return sum[0]
}

// spareSums spare a march one allocation for each term and step.
var spareSums = sync.Pool{New: func() any { return new([1]float64) }}

// AddGradient adds scale times the gradient of g_k in (y, u) to dst.
func (a *Assembler) AddGradient(dst []float64, scale float64, k int, at *Arguments) error {
	gradients, err := a.gradients()
	if err != nil {
		return err
	}
	gradients[k].addTo(dst, scale, at)
	return nil
}

// Support returns the entries of (y, u) that g_k depends on, in increasing order.
func (a *Assembler) Support(k int) ([]int32, error) {
	gradients, err := a.gradients()
	if err != nil {
		return nil, err
	}
	var support []int32
	for _, b := range gradients[k].blocks() {
		support = append(support, b.targets...)
	}
	slices.Sort(support)
	support = slices.Compact(support)
	return slices.DeleteFunc(support, func(dof int32) bool { return !a.space.IsUnknown(dof) }), nil
}

// Hessian sets dst to the second derivative in (y, u) of Σ weights[k]·g_k + pᵀR, where p is the arguments'
// adjoint. If that is nil, R is left out of the pattern too.
func (a *Assembler) Hessian(dst *sparse.CSR, weights []float64, at *Arguments) error {
	if at.Adjoint == nil {
		return a.sumsHessian.assemble(dst, at, weights...)
	}
	return a.lagrangianHessian.assemble(dst, at, lagrangianWeights(weights, at)...)
}

// lagrangianWeights appends the equation's weight to those of the sums. It is 0 if the adjoint is, which
// saves assembling that part.
func lagrangianWeights(weights []float64, at *Arguments) []float64 {
	equation := 0.0
	if slices.ContainsFunc(at.Adjoint, func(p float64) bool { return p != 0 }) {
		equation = 1
	}
	return append(slices.Clip(weights), equation)
}

// An Integrator computes sums of any integrals without test functions. An [Assembler] is one too.
type Integrator interface {
	Integrate(integrals []form.Integral, at *Arguments) (float64, error)
}

// NewIntegrator returns one on a space, whose form need not have an equation.
func NewIntegrator(s *space.Space) Integrator { return &compiler{space: s} }

// Integrate implements [Integrator].
func (c *compiler) Integrate(integrals []form.Integral, at *Arguments) (float64, error) {
	ks, err := c.compile(formulasOf(c.space.Form, integrals))
	if err != nil {
		return 0, err
	}
	return ks.total(at), nil
}

// Term returns the assembler of a form that has only one integral: as its equation if that has test
// functions, and otherwise as its sum g_0.
func (a *Assembler) Term(integral form.Integral) (*Assembler, error) {
	alone := *a.space.Form
	alone.Equation = nil
	alone.Inner = nil
	alone.Outputs = make([]form.Output, 1)
	if alone.Uses(integral.Integrand, form.Test) {
		alone.Equation = []form.Integral{integral}
	} else {
		alone.Outputs[0].Integrals = []form.Integral{integral}
	}
	return a.For(&alone)
}

// Gram returns half the second derivative in (y, u) of such a sum.
func (a *Assembler) Gram(integrals []form.Integral, at *Arguments) (*sparse.CSR, error) {
	gradient := differentiate(formulasOf(a.space.Form, integrals), form.Unknown)
	return a.assembleOnce(square(a.space.Unknowns()), differentiate(gradient, form.Unknown), 0.5, at)
}

// Mass returns the Jacobian in y of the form's transient terms.
func (a *Assembler) Mass(at *Arguments) (*sparse.CSR, error) {
	f := a.space.Form
	tested := differentiate(formulasOf(f, f.Transient), form.Test)
	return a.assembleOnce(square(a.space.States), differentiate(tested, form.State), 1, at)
}

// assembleOnce returns scale times a matrix whose kernels are not worth keeping.
func (a *Assembler) assembleOnce(w window, formulas []*formula, scale float64, at *Arguments) (*sparse.CSR, error) {
	m, err := a.newMatrix(w, formulas)
	if err != nil {
		return nil, err
	}
	result := new(sparse.CSR)
	m.assemble(result, at, scale)
	return result, nil
}
