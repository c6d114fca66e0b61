package saddle_test

import (
	"go/ast"
	"go/types"
	"path"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/solvers"
)

// A problem shows its abilities by optional interfaces, so the compiler cannot tell when a
// type has forgotten one. The tests in this file do.

// abilities are the optional interfaces of a problem.
var abilities = []reflect.Type{
	reflect.TypeFor[solvers.BoundedProblem](),
	reflect.TypeFor[solvers.FieldProblem](),
	reflect.TypeFor[solvers.GroupedProblem](),
	reflect.TypeFor[solvers.MaximizingProblem](),
	reflect.TypeFor[solvers.Meter](),
	reflect.TypeFor[solvers.NamedProblem](),
	reflect.TypeFor[solvers.PreconditionedProblem](),
	reflect.TypeFor[solvers.PreferringProblem](),
	reflect.TypeFor[solvers.ProjectedProblem](),
	reflect.TypeFor[solvers.ScaledProblem](),
	reflect.TypeFor[solvers.WeightedProblem](),
}

// omissions has every exported problem type, with the reason for each ability that it lacks.
var omissions = map[reflect.Type]map[string]string{
	reflect.TypeFor[*nlp.Problem](): {
		"FieldProblem":      "its variables are single numbers",
		"GroupedProblem":    "each has its own unit",
		"Meter":             "it solves nothing, and having a meter would mark it as expensive",
		"PreferringProblem": "it has one kind of Hessian at most",
		"ProjectedProblem":  "formulas and callbacks state no set",
		"WeightedProblem":   "nor an inner product",
	},
	reflect.TypeFor[*pde.Problem](): {
		"PreconditionedProblem": "its few constraints need no iterative solves",
	},
	reflect.TypeFor[*pde.FullSpace](): {
		"FieldProblem":      "its groups say the same, for the states too",
		"Meter":             "it solves nothing, and having a meter would mark it as expensive",
		"PreferringProblem": "its options have no preference",
		"ProjectedProblem":  "no method takes a set together with equations",
	},
}

func TestEachProblemTypeHasEachAbilityOrAReason(t *testing.T) {
	for problem, reasons := range omissions {
		for _, ability := range abilities {
			has, reason := problem.Implements(ability), reasons[ability.Name()]
			if !has && reason == "" {
				t.Errorf("%v is not a %v; give it the method, or a reason here", problem, ability)
			}
			if has && reason != "" {
				t.Errorf("%v is a %v, although %s", problem, ability, reason)
			}
		}
	}
}

// systemAbilities are the optional interfaces of a pde.System, from which a pde.Problem has its own.
var systemAbilities = []reflect.Type{
	reflect.TypeFor[pde.FieldSystem](),
	reflect.TypeFor[pde.HessianSystem](),
	reflect.TypeFor[pde.PointwiseSystem](),
	reflect.TypeFor[solvers.BoundedProblem](),
	reflect.TypeFor[solvers.FieldProblem](),
	reflect.TypeFor[solvers.GroupedProblem](),
	reflect.TypeFor[solvers.MaximizingProblem](),
	reflect.TypeFor[solvers.NamedProblem](),
}

func TestSystemsInTimeHaveEachAbility(t *testing.T) {
	form := fem.NewForm(1)
	form.SetTime(fem.Time{End: 1, Steps: 2})
	y, v := form.Scalar("y", fem.P1)
	form.Equation(fem.Cells().Integral(form.Ddt(y).Mul(v)))
	mesh, err := fem.Grid(nil, fem.Subdivide(2, 0, 1))
	if err != nil {
		t.Fatal(err)
	}
	for _, forms := range [][]*fem.Form{{form}, {form, form}} {
		problem, err := pde.FromForms(forms, pde.Options{}, mesh)
		if err != nil {
			t.Fatal(err)
		}
		system := reflect.TypeOf(problem.System())
		problem.Close()
		for _, ability := range systemAbilities {
			if !system.Implements(ability) {
				t.Errorf("%v is not a %v", system, ability)
			}
		}
	}
}

func isAbility(name string) bool {
	return slices.ContainsFunc(abilities, func(ability reflect.Type) bool { return ability.Name() == name })
}

func TestTheListsAboveAreComplete(t *testing.T) {
	listed := map[string]bool{}
	for problem := range omissions {
		listed[problem.Elem().String()] = true
	}
	inspectSource(t, func(file string, node ast.Node) {
		dir := path.Dir(file)
		switch node := node.(type) {
		case *ast.TypeSpec:
			name := node.Name.Name
			isOptional := dir == "solvers" && name != "Problem" && strings.HasSuffix(name, "Problem")
			if isOptional && !isAbility(name) {
				t.Errorf("solvers.%s is not among the abilities", name)
			}
		case *ast.FuncDecl:
			if !isAt(node) || strings.Contains(dir, "internal") {
				return
			}
			receiver := lastName(node.Recv.List[0].Type)
			if name := path.Base(dir) + "." + receiver; ast.IsExported(receiver) && !listed[name] {
				t.Errorf("%s is not among the problem types", name)
			}
		}
	})
}

// isAt reports whether a function is the method At of a problem.
func isAt(f *ast.FuncDecl) bool {
	results := f.Type.Results
	return f.Recv != nil && f.Name.Name == "At" && results != nil && lastName(results.List[0].Type) == "Point"
}

// lastName returns the T of T, *T, p.T or x.y.T.
func lastName(e ast.Expr) string {
	switch e := e.(type) {
	case *ast.Ident:
		return e.Name
	case *ast.SelectorExpr:
		return e.Sel.Name
	case *ast.StarExpr:
		return lastName(e.X)
	}
	return ""
}

// mayEmbedProblem has the types that embed the bare interface, and why they may.
var mayEmbedProblem = map[string]string{
	"Subproblem": "it is a label, which a run takes off before anything else",
	"poorModel":  "it is a model of its problem, and so another problem",
}

// Embedding the bare interface hides every ability, and a type assertion misses those
// inside a wrapper. solvers.Wrapper and solvers.As do neither.
func TestNoCodeHidesAnAbility(t *testing.T) {
	inspectSource(t, func(file string, node ast.Node) {
		switch node := node.(type) {
		case *ast.TypeSpec:
			fields, ok := node.Type.(*ast.StructType)
			if !ok || mayEmbedProblem[node.Name.Name] != "" {
				return
			}
			for _, field := range fields.Fields.List {
				if field.Names == nil && types.ExprString(field.Type) == "solvers.Problem" {
					t.Errorf("%s in %s embeds solvers.Problem; embed solvers.Wrapper", node.Name, file)
				}
			}
		case *ast.TypeAssertExpr:
			if node.Type == nil || !strings.EqualFold(lastName(node.X), "problem") {
				return
			}
			asserted := types.ExprString(node.Type)
			if isAbility(lastName(node.Type)) || strings.HasPrefix(asserted, "*pde.") {
				t.Errorf("%s asserts that a problem is a %s; use solvers.As or pde.AsProblem", file, asserted)
			}
		}
	})
}
