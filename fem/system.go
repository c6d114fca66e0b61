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
	residualFormulas []formula
	residual         kernels
	outputs          []kernels

	stateJacobian, controlJacobian, hessian func() (*matrix, error)
	gradients                               func() ([]kernels, error)
	vectors                                 sync.Pool // of *[]float64, for z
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
	case f.EstimateDofs(float64(mesh.NumCells())) > math.MaxInt32/8:
		return nil, fmt.Errorf("fem: a mesh of %d cells overflows 32-bit indices", mesh.NumCells())
	}
	form := *f // its slices are only ever appended to, except for the outputs
	form.outputs = slices.Clone(f.outputs)
	s, err := newSpace(&form, mesh)
	if err != nil {
		return nil, err
	}
	a := &assembler{compiler: compiler{space: s, cache: map[string][]*patch{}}}
	a.residualFormulas = form.differentiate(form.formulas(form.equation), roleTest)
	if a.residual, err = a.compile(a.residualFormulas); err != nil {
		return nil, err
	}
	if err := a.checkTested(); err != nil {
		return nil, err
	}
	if a.outputs, err = a.compileEach(a.outputFormulas(0)...); err != nil {
		return nil, err
	}
	a.stateJacobian = sync.OnceValues(func() (*matrix, error) { return a.jacobian(a.residualFormulas, roleState) })
	a.controlJacobian = sync.OnceValues(func() (*matrix, error) { return a.jacobian(a.residualFormulas, roleControl) })
	a.gradients = sync.OnceValues(func() ([]kernels, error) { return a.compileEach(a.outputFormulas(1)...) })
	a.hessian = sync.OnceValues(func() (*matrix, error) {
		equation := form.differentiate(form.differentiate(form.formulas(form.equation), roleUnknown), roleUnknown)
		return a.matrix(a.unknowns(), 0, a.unknowns(), append(a.outputFormulas(2), equation)...)
	})
	return &System{a, 1}, nil
}

// EstimateDofs returns about how many nodal values the form has on a mesh of
// so many cells, to size a job before its mesh exists.
func (f *Form) EstimateDofs(cells float64) float64 {
	nodesPerCell := map[Element][maxDim]float64{P1: {1, 1.0 / 2, 1.0 / 6}, P2: {2, 2, 4.0 / 3}}
	var dofs float64
	for _, c := range f.components {
		dofs += cells * nodesPerCell[c.element][f.dim-1]
	}
	return dofs
}

// Dim returns the number of space dimensions.
func (f *Form) Dim() int { return f.dim }

// outputFormulas returns the derivatives of the given order of each output.
func (a *assembler) outputFormulas(order int) [][]formula {
	var lists [][]formula
	for _, o := range a.form.sums() {
		formulas := a.form.formulas(o.integrals)
		for range order {
			formulas = a.form.differentiate(formulas, roleUnknown)
		}
		lists = append(lists, formulas)
	}
	return lists
}

// checkTested reports a field that has no equation, and so no solution.
func (a *assembler) checkTested() error {
	blocks := a.residual.blocks()
	for c, component := range a.form.components {
		if component.field != noField && !slices.ContainsFunc(blocks, func(b *block) bool { return b.components[0] == c }) {
			return fmt.Errorf("fem: the test function of %q is missing from the equation", a.form.fields[component.field].name)
		}
	}
	return nil
}

// Dims returns the lengths of y and u, and the number of constraints.
func (s *System) Dims() (states, controls, constraints int) {
	return s.states, s.controls, len(s.form.outputs) - 1
}

// Dofs returns the number of nodal values of the fields, fixed ones included.
func (s *System) Dofs() int { return s.states + len(s.fixed) - s.padding }

// Blocks returns the number of states in each field.
func (s *System) Blocks() []int { return slices.Clone(s.blocks) }

// Groups returns a number for each state that is equal for states at the same
// mesh node, and below the number of states.
func (s *System) Groups() []int {
	number, count := make([]int, s.mesh.numNodes), 0
	groups := make([]int, s.states)
	for i, node := range s.nodes {
		if number[node] == 0 {
			count++
			number[node] = count
		}
		groups[i] = number[node] - 1
	}
	return groups
}

// Sites returns, for each entry of z = (y, u), a number for its scalar function
// and the coordinates of its node. A control that is a single number has −1 and
// zeros.
func (s *System) Sites() (components []int, positions []float64) {
	dim := s.mesh.dim
	components, positions = slices.Repeat([]int{-1}, s.unknowns()), make([]float64, dim*s.unknowns())
	for cell := range s.mesh.NumCells() {
		for i, node := range s.mesh.cellNodes(cell) {
			for c, dofs := range s.dofs {
				if dofs != nil && dofs[node] != absent && int(dofs[node]) < s.unknowns() {
					components[dofs[node]] = c
					s.mesh.nodePoint(positions[dim*int(dofs[node]):][:dim], cell, i)
				}
			}
		}
	}
	return components, positions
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
