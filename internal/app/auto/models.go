package auto

import (
	"cmp"

	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/rom"
	"github.com/saddle-opt/saddle/solvers"
	"github.com/saddle-opt/saddle/solvers/modelsearch"
	"github.com/saddle-opt/saddle/solvers/modelsqp"
	"github.com/saddle-opt/saddle/solvers/multilevel"
)

// WithModels gives a method that needs a model builder, and has none, the one that suits the problem.
func WithModels(method solvers.Method, problem solvers.Problem) solvers.Method {
	anyModels := func() solvers.ModelBuilder { return rom.BuilderFor(problem, rom.Options{}) }
	// Models on coarser grids have fewer variables than the problem, which only multilevel allows.
	reducedModels := func() solvers.ModelBuilder {
		if _, isReduced := pde.AsProblem(problem); !isReduced {
			return nil
		}
		return anyModels()
	}
	switch m := method.(type) {
	case modelsqp.Method:
		m.Builder = cmp.Or(m.Builder, reducedModels())
		return m
	case modelsearch.Method:
		m.Builder = cmp.Or(m.Builder, reducedModels())
		return m
	case modelsearch.YueMeerbergen:
		m.Builder = cmp.Or(m.Builder, reducedModels())
		return m
	case multilevel.Method:
		m.Builder = cmp.Or(m.Builder, anyModels())
		return m
	}
	return method
}
