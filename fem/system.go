package fem

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/saddle-opt/saddle/sparse"
)

// A System is a form on a mesh: the equation R(y, u) = 0 and its outputs g,
// which are the objective followed by the constraints. The state y holds the
// nodal values that no condition fixes, field by field, and u the controls.
//
// A System is safe for concurrent use. It implements pde.System.
type System struct {
	*assembler
	ramp float64
}

// assembler holds the kernels. Those of derivatives are compiled on first use.
type assembler struct {
	compiler
	derivatives *derivatives
	residual    kernels
	outputs     []kernels

	gradientKernels                                        func() ([]kernels, error)
	stateJacobian, controlJacobian, hessian, outputHessian func() (*matrix, error)
	cellResiduals, cellValues, cellGradients               func() (*matrix, error)
	vectors                                                sync.Pool // of *[]float64, for z
}

func newAssembler(s *space, d *derivatives) (a *assembler, err error) {
	a = &assembler{compiler: compiler{space: s, cache: map[string][]*patch{}}, derivatives: d}
	if a.residual, err = a.compile(d.residual); err != nil {
		return nil, err
	}
	n, cells := s.unknowns(), s.mesh.NumCells()
	a.gradientKernels = sync.OnceValues(func() ([]kernels, error) { return a.compileEach(d.outputs[1]()...) })
	a.stateJacobian = sync.OnceValues(func() (*matrix, error) { return a.jacobian(0, s.states, d.byState()) })
	a.controlJacobian = sync.OnceValues(func() (*matrix, error) { return a.jacobian(s.states, s.controls, d.byControl()) })
	a.hessian = sync.OnceValues(func() (*matrix, error) { return a.matrix(n, 0, n, d.lagrangian(2)...) })
	a.outputHessian = sync.OnceValues(func() (*matrix, error) { return a.matrix(n, 0, n, d.outputs[2]()...) })
	a.cellResiduals = sync.OnceValues(func() (*matrix, error) { return a.matrix(cells, 0, s.states, d.residual) })
	a.cellValues = sync.OnceValues(func() (*matrix, error) { return a.matrix(cells, 0, 1, d.outputs[0]()...) })
	a.cellGradients = sync.OnceValues(func() (*matrix, error) { return a.matrix(cells, 0, n, d.lagrangian(1)...) })
	a.outputs, err = a.compileEach(d.outputs[0]()...)
	return a, err
}

// Discretize returns the form's system on a mesh, or the first mistake in the
// form. Later changes to the form do not affect the system.
func (f *Form) Discretize(mesh *Mesh) (*System, error) {
	switch {
	case f.err != nil:
		return nil, f.err
	case mesh == nil || mesh.dim != f.dim:
		return nil, fmt.Errorf("fem: the form needs a mesh in %d dimensions", f.dim)
	case len(f.fields) == 0 || len(f.equation) == 0:
		return nil, errors.New("fem: the form needs a field and an equation")
	case f.EstimateDofs(float64(mesh.NumCells()))+float64(len(f.data)*len(mesh.nodes)) > math.MaxInt32/8:
		return nil, fmt.Errorf("fem: a mesh of %d cells overflows 32-bit indices", mesh.NumCells())
	}
	form := *f // its slices are only ever appended to, except for the outputs
	form.outputs = slices.Clone(f.outputs)
	s, err := newSpace(&form, mesh)
	if err != nil {
		return nil, err
	}
	a, err := newAssembler(s, newDerivatives(&form))
	if err != nil {
		return nil, err
	}
	if err := a.checkTested(); err != nil {
		return nil, err
	}
	return &System{a, 1}, nil
}

// EstimateDofs returns about how many nodal values the form has on a mesh of
// so many cells, to size a job before its mesh exists.
func (f *Form) EstimateDofs(cells float64) float64 {
	nodesPerCell := map[Element][maxDim]float64{P1: {1, 1.0 / 2, 1.0 / 6}, P2: {2, 2, 4.0 / 3}, DG0: {1, 1, 1}, DG1: {2, 3, 4}, DG2: {3, 6, 10}}
	var dofs float64
	for _, c := range f.components {
		if c.name != "" { // data have none
			dofs += cells * nodesPerCell[c.element][f.dim-1]
		}
	}
	return dofs
}

// Dim returns the number of space dimensions.
func (f *Form) Dim() int { return f.dim }

// checkTested reports a field that has no equation, and so no solution.
func (a *assembler) checkTested() error {
	blocks := a.residual.blocks()
	for c, component := range a.form.components {
		if component.field != noField && !slices.ContainsFunc(blocks, func(b *block) bool { return b.views[0].component == c }) {
			return fmt.Errorf("fem: the test function of %q is missing from the equation", component.name)
		}
	}
	tested := make([]bool, a.states)
	for _, b := range blocks {
		for _, dof := range b.targets {
			if int(dof) < a.states {
				tested[dof] = true
			}
		}
	}
	if i := slices.Index(tested, false); i >= 0 {
		components, positions := (&System{assembler: a}).Sites()
		return fmt.Errorf("fem: %q has no equation at %.6g; where a field is not wanted, Fix it", a.form.components[components[i]].name, positions[i*a.mesh.dim:][:a.mesh.dim])
	}
	return nil
}

// Dims returns the lengths of y and u, and the number of constraints.
func (s *System) Dims() (states, controls, constraints int) {
	return s.states, s.controls, len(s.form.outputs) - 1
}

// Ramped returns the system with [Form.Ramp] set to t, or nil if the equation
// does not use the ramp.
func (s *System) Ramped(t float64) *System {
	for _, integral := range s.form.equation {
		if roles, _ := s.form.roles(integral.Integrand); roles&roleRamp != 0 {
			return &System{s.assembler, t}
		}
	}
	return nil
}

// with calls use with the arguments for y and u.
func (s *System) with(y, u []float64, use func(at arguments)) error {
	if len(y) != s.states || len(u) != s.controls {
		return fmt.Errorf("fem: %d states and %d controls given, for a system with %d and %d", len(y), len(u), s.states, s.controls)
	}
	z, _ := s.vectors.Get().(*[]float64)
	if z == nil {
		z = new([]float64)
	}
	*z = append(append(append((*z)[:0], y...), u...), s.fixed...)
	use(arguments{z: *z, ramp: s.ramp})
	s.vectors.Put(z)
	return nil
}

// vector sets dst, which must have the given length, to the sum of the kernels.
func (s *System) vector(dst []float64, length int, ks kernels, y, u []float64) error {
	if len(dst) != length {
		return fmt.Errorf("fem: room for %d results, where there are %d", len(dst), length)
	}
	clear(dst)
	return s.with(y, u, func(at arguments) { ks.addTo(dst, 1, at) })
}

// Residual sets dst to R(y, u).
func (s *System) Residual(dst, y, u []float64) error {
	return s.vector(dst, s.states, s.residual, y, u)
}

// StateJacobian sets dst to ∂R/∂y.
func (s *System) StateJacobian(dst *sparse.CSR, y, u []float64) error {
	return s.assemble(dst, s.stateJacobian, y, u, nil, 1)
}

// ControlJacobian sets dst to ∂R/∂u.
func (s *System) ControlJacobian(dst *sparse.CSR, y, u []float64) error {
	return s.assemble(dst, s.controlJacobian, y, u, nil, 1)
}

func (s *System) assemble(dst *sparse.CSR, compiled func() (*matrix, error), y, u, test []float64, weights ...float64) error {
	m, err := compiled()
	if err != nil {
		return err
	}
	return s.with(y, u, func(at arguments) {
		at.test = test
		m.assemble(dst, at, weights...)
	})
}

// Gram returns the matrix M in z = (y, u) for which zᵀMz is the sum of integrals
// that are quadratic in the fields and controls, such as a squared norm.
func (s *System) Gram(integrals ...Integral) (*sparse.CSR, error) {
	if err := s.checkIntegrals(integrals); err != nil {
		return nil, err
	}
	second := s.form.differentiate(s.form.differentiate(s.form.formulas(integrals), roleUnknown), roleUnknown)
	gram := new(sparse.CSR)
	compiled := func() (*matrix, error) { return s.matrix(s.unknowns(), 0, s.unknowns(), second) }
	return gram, s.assemble(gram, compiled, make([]float64, s.states), make([]float64, s.controls), nil, 0.5)
}

// Mass returns the derivative by the state of the terms of [Form.Transient], or
// nil if there are none.
func (s *System) Mass(y, u []float64) (*sparse.CSR, error) {
	if len(s.form.transient) == 0 {
		return nil, nil
	}
	formulas := s.form.differentiate(s.form.differentiate(s.form.formulas(s.form.transient), roleTest), roleState)
	mass := new(sparse.CSR)
	return mass, s.assemble(mass, func() (*matrix, error) { return s.matrix(s.states, 0, s.states, formulas) }, y, u, nil, 1)
}

func (s *System) checkIntegrals(integrals []Integral) error {
	for _, integral := range integrals {
		if err := s.form.check(integral, false); err != nil {
			return fmt.Errorf("fem: %w", err)
		}
	}
	return nil
}

// Integrate returns the sum of integrals of the form's fields and controls.
func (s *System) Integrate(y, u []float64, integrals ...Integral) (float64, error) {
	if err := s.checkIntegrals(integrals); err != nil {
		return 0, err
	}
	ks, err := s.compile(s.form.formulas(integrals))
	if err != nil {
		return 0, err
	}
	var sum [1]float64
	err = s.vector(sum[:], 1, ks, y, u)
	return sum[0], err
}
