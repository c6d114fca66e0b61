package evolving

import (
	"slices"

	gonumblas "gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/limits"
	"github.com/saddle-opt/saddle/internal/bridge/hessian"
	"github.com/saddle-opt/saddle/internal/bridge/unsteady"
	"github.com/saddle-opt/saddle/rom/internal/dense"
	"github.com/saddle-opt/saddle/rom/internal/hyper"
	"github.com/saddle-opt/saddle/rom/internal/subspace"
	"github.com/saddle-opt/saddle/sparse"
)

// A Task is what a model of a case is made from.
type Task struct {
	// States has those of all steps at the centre, and Mean their mean. Controls is u at some instant there.
	States, Mean, Controls []float64
	Lessons                []Lesson
	// Samples reports whether to take a sample, from so many cells for a basis of so many columns. Rule says its size.
	Samples func(cells, columns int) bool
	Rule    hyper.Rule
}

// Reduced is a case on a basis.
type Reduced struct {
	Problem *unsteady.Problem
	// Center has the projections of the centre's states, for one step after another.
	Center []float64
	// IsSampled says that it is evaluated on a sample of the cells, and IsOnMesh on all of them.
	IsSampled, IsOnMesh bool

	of    *Case
	frame *frame
	// stages are the parts of the equation, and initial is nil unless controls move the initial state.
	stages  []*equation
	initial *equation
	sample  *sample // or nil
}

// Reduce returns a model without its defects.
func (c *Case) Reduce(task Task) (*Reduced, error) {
	var jacobian sparse.CSR
	if slices.ContainsFunc(c.fields, func(f subspace.Field) bool { return f.Multiplier && !f.Dropped }) {
		if err := c.problem.Equation.Jacobian(&jacobian, unsteady.State, c.reference(task.Mean, task.Controls)); err != nil {
			return nil, err
		}
	}
	snapshots := []*mat.Dense{c.combine(task.Lessons)}
	basis, err := subspace.New(c.fields, task.Mean, c.controls, &jacobian, snapshots, subspace.Options{})
	if err != nil {
		return nil, err
	}
	r := &Reduced{of: c, frame: newFrame(basis, task.Controls)}
	r.Center = r.project(task.States)

	tensors, err := c.tensors()
	if err != nil {
		return nil, err
	}
	r.chooseSample(task, tensors == nil && !isLinear(c.problem.Equation))
	for k, full := range c.stages() {
		e, err := newEquation(r.frame, full, c.problem.Grid.End)
		if err != nil {
			return nil, err
		}
		switch {
		case isLinear(full):
		case tensors != nil:
			e.tensor = tensors[k].Project(r.frame.joint, basis.Size, r.frame.unknowns())
		default:
			err = e.useCells(r.stageOnCells(k, full), c.problem.Grid.End)
		}
		if err != nil {
			return nil, err
		}
		r.stages = append(r.stages, e)
	}
	return r, r.assemble()
}

// chooseSample finds one, if the equation or a term needs cells. Without one the whole mesh serves.
func (r *Reduced) chooseSample(task Task, forEquation bool) {
	p := r.of.problem
	isCurved := func(term unsteady.Term) bool { return term.HessianUses != 0 }
	if !forEquation && !slices.ContainsFunc(p.Terms, isCurved) {
		return
	}
	source, isReducible := p.Source.(unsteady.Reducible)
	if isReducible && r.of.controls <= limits.FewControls && task.Samples(source.NumCells(), r.frame.Size) {
		r.sample, _ = r.findSample(source, task.Rule, forEquation)
	}
	r.IsSampled = r.sample != nil
	r.IsOnMesh = r.sample == nil
}

// stageOnCells returns a stage of the equation on the sample, or else on the mesh.
func (r *Reduced) stageOnCells(stage int, full unsteady.Equation) *projected {
	if r.sample == nil {
		return newProjected(r.frame, full)
	}
	isKept := make([]bool, len(r.sample.states))
	for i, row := range r.sample.states {
		isKept[i] = r.of.isInStage(row, stage)
	}
	return newProjected(r.sample.frame, unsteady.SomeRows(r.sample.equation, isKept))
}

// assemble makes the reduced problem, once its stages are known.
func (r *Reduced) assemble() (err error) {
	c := r.of
	p := *c.problem
	p.Source = nil
	p.Groups = nil
	p.Initial = r.Center[:r.frame.Size]
	p.Equation = r.stages[0]
	p.Structure = &unsteady.Structure{Differential: r.stages[0]}
	if len(r.stages) > 1 {
		p.Structure.Algebraic = r.stages[1]
	}
	p.Blocks = nil
	for f, block := range r.frame.Trial {
		p.Blocks = append(p.Blocks, block.Reduced.Size)
		p.Structure.Kinds = append(p.Structure.Kinds, c.structure.Kinds[c.blocks[f]])
	}
	if full := p.InitialEquation; full != nil {
		r.initial, err = newEquation(r.frame, full, 0)
		if err == nil && !isLinear(full) {
			err = r.initial.useCells(newProjected(r.frame, full), 0)
		}
		if err != nil {
			return err
		}
		p.InitialEquation = r.initial
	}
	p.Terms = slices.Clone(p.Terms)
	for i := range p.Terms {
		p.Terms[i].Function, err = r.reduceTerm(i)
		if err != nil {
			return err
		}
	}
	r.Problem = &p
	return nil
}

func (r *Reduced) reduceTerm(i int) (unsteady.Function, error) {
	c := r.of
	full := c.problem.Terms[i]
	whole := &projectedTerm{frame: r.frame, full: full.Function, uses: full.Uses}
	time := c.problem.Grid.End
	if full.When == unsteady.AtTime {
		time = full.Time
	}
	switch {
	case full.HessianUses != 0 && r.sample == nil:
		return whole, nil
	case full.HessianUses != 0:
		return newSampledTerm(whole, &projectedTerm{frame: r.sample.frame, full: r.sample.terms[i], uses: full.Uses}, time)
	}
	if c.termHessians[i] == nil {
		second := new(hessian.Split)
		if err := full.Hessian(second, r.frame.lift(r.frame.center(time), unsteady.OnAll)); err != nil {
			return nil, err
		}
		c.termHessians[i] = second
	}
	return newQuadraticTerm(whole, c.termHessians[i])
}

// SetDefects takes the residuals of all steps at the Center, while there are no defects yet.
func (r *Reduced) SetDefects(residuals []float64) {
	size := r.frame.Size
	if r.initial != nil {
		r.initial.defects = residuals[:size]
		r.initial.grid = r.Problem.Grid
	}
	r.stages[0].defects = residuals[size:]
	r.stages[0].firstStep = 1
	r.stages[0].grid = r.Problem.Grid
}

// Size returns the number of reduced states at one instant.
func (r *Reduced) Size() int { return r.frame.Size }

// Scale returns the size of one that would change the state as much as its mean.
func (r *Reduced) Scale() float64 { return floats.Norm(r.frame.Origin, 2) / float64(r.frame.Size) }

// project returns Vᵀ(yₙ − ȳ) for the states of all steps.
func (r *Reduced) project(states []float64) []float64 {
	n, size := r.of.states, r.frame.Size
	steps := len(states) / n
	full, reduced := mat.NewDense(steps, n, states), mat.NewDense(steps, size, nil)
	for _, block := range r.frame.Trial {
		if block.Vectors != nil {
			blas64.Gemm(gonumblas.NoTrans, gonumblas.NoTrans, 1,
				dense.Columns(full, block.Full.First, block.Full.Size).RawMatrix(), block.Vectors.RawMatrix(),
				0, dense.Columns(reduced, block.Reduced.First, block.Reduced.Size).RawMatrix())
		}
	}
	mean := make([]float64, size)
	r.frame.Trial.Restrict(mean, r.frame.Origin)
	for step := range steps {
		floats.Sub(reduced.RawRowView(step), mean)
	}
	return reduced.RawMatrix().Data
}

// AddChange adds V·(aₙ − the Center's) to the states of all steps.
func (r *Reduced) AddChange(states, reduced []float64) {
	n, size := r.of.states, r.frame.Size
	steps := len(states) / n
	change := mat.NewDense(steps, size, floats.SubTo(make([]float64, len(reduced)), reduced, r.Center))
	full := mat.NewDense(steps, n, states)
	for _, block := range r.frame.Trial {
		if block.Vectors != nil {
			blas64.Gemm(gonumblas.NoTrans, gonumblas.Trans, 1,
				dense.Columns(change, block.Reduced.First, block.Reduced.Size).RawMatrix(), block.Vectors.RawMatrix(),
				1, dense.Columns(full, block.Full.First, block.Full.Size).RawMatrix())
		}
	}
}
