package ampl

import (
	"math"
	"slices"
	"strconv"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/nlp"
)

// A reader fills a File from the segments that follow the header.
type reader struct {
	scanner
	header
	file          File
	columns, rows []string // names, if there are any

	// symbols are the variables and then the defined ones.
	symbols []expr.Expr
	seen    map[byte][]bool // by segment and index
	stack   []pendingOperator
	values  []expr.Expr
}

// label returns the name of item i, or else its number.
func label(names []string, i int) string {
	if i >= 0 && i < len(names) && names[i] != "" {
		return strconv.Quote(names[i])
	}
	return strconv.Itoa(i)
}

func (r *reader) read() error {
	if r.readHeader(); r.err != nil {
		return r.err
	}
	f := &r.file
	f.Start, f.Lower, f.Upper = make([]float64, r.variables), make([]float64, r.variables), make([]float64, r.variables)
	f.Constraints, f.Names = make([]nlp.Constraint, r.constraints), r.columns
	for i := range min(len(r.rows), r.constraints) {
		f.Constraints[i].Name = r.rows[i]
	}
	r.symbols = slices.Concat(expr.Vars(r.variables), make([]expr.Expr, r.defined))
	r.seen = map[byte][]bool{
		'C': make([]bool, r.constraints), 'J': make([]bool, r.constraints), 'O': make([]bool, r.objectives),
		'G': make([]bool, r.objectives), 'V': make([]bool, r.defined), 'r': {false}, 'b': {false},
	}
	for r.more() {
		r.readSegment()
	}
	r.checkComplete()
	// A file's duals are marginal values of its own objective.
	for i := range f.Multipliers {
		f.Multipliers[i] *= f.marginalSign()
	}
	return r.err
}

// once notes a segment, which must not come twice, and returns its index.
func (r *reader) once(key byte, i int) int {
	if r.err == nil && r.seen[key][i] {
		r.fail("segment %c%d comes twice", key, i)
	}
	if r.err == nil {
		r.seen[key][i] = true
	}
	return i
}

func (r *reader) readSegment() {
	f := &r.file
	switch key := r.key(); key {
	case 'C', 'J':
		i := r.once(key, r.index("constraint", r.constraints))
		if part := r.readPart(key == 'J', &r.jacobianEntries); r.err == nil {
			f.Constraints[i].Body = f.Constraints[i].Body.Add(part)
		}
	case 'O', 'G':
		i := r.once(key, r.index("objective", r.objectives))
		if key == 'O' && r.index("the direction", 2) == 1 && i == 0 {
			f.Maximize = true
		}
		if part := r.readPart(key == 'G', &r.gradientEntries); i == 0 {
			f.Objective = f.Objective.Add(part)
		}
	case 'V':
		r.readDefinedVariable()
	case 'r', 'b':
		r.once(key, 0)
		r.readBounds(key == 'r')
	case 'x':
		r.readPairs("variable", r.variables, func(i int, v float64) { f.Start[i] = v })
	case 'd':
		if f.Multipliers == nil {
			f.Multipliers = make([]float64, r.constraints)
		}
		r.readPairs("constraint", r.constraints, func(i int, v float64) { f.Multipliers[i] = v })
	case 'k': // the Jacobian's column counts, which its rows make redundant
		n := r.count()
		for r.endLine(); n > 0 && r.err == nil; n-- {
			r.more()
			r.integer()
			r.endLine()
		}
	case 'S':
		r.readSuffix()
	case 'F':
		r.integer()
		r.integer()
		r.integer()
		r.fail("imported functions are not supported, and %.80q is one", r.name())
	case 'L':
		r.fail("logical constraints are not supported")
	default:
		r.fail("%q does not start a segment", key)
	}
}

// readPart reads the linear or the nonlinear part of a function. Linear terms
// are deducted from the header's count.
func (r *reader) readPart(linear bool, entries *int) (sum expr.Expr) {
	if !linear {
		r.endLine()
		return r.readExpression()
	}
	r.readPairs("variable", r.variables, func(j int, v float64) {
		if *entries--; v != 0 {
			sum = sum.Add(r.symbols[j].Scale(v))
		}
	})
	return sum
}

// readPairs reads a count and then so many indices with their values.
func (r *reader) readPairs(what string, limit int, store func(i int, v float64)) {
	r.readList(r.count(), what, limit, r.finite, store)
}

func (r *reader) readList(n int, what string, limit int, value func() float64, store func(i int, v float64)) {
	for r.endLine(); n > 0 && r.err == nil; n-- {
		r.more()
		if i, v := r.index(what, limit), value(); r.err == nil {
			store(i, v)
		}
		r.endLine()
	}
}

func (r *reader) readDefinedVariable() {
	i, terms := r.index("defined variable", len(r.symbols)), r.count()
	r.integer() // where it is used
	if i < r.variables {
		r.fail("variable %d is not a defined one", i)
	}
	var sum expr.Expr
	r.readList(terms, "variable", len(r.symbols), r.finite, func(j int, v float64) { sum = sum.Add(r.symbol(j).Scale(v)) })
	sum = sum.Add(r.readExpression())
	if r.once('V', i-r.variables); r.err == nil {
		r.symbols[i] = sum
	}
}

func (r *reader) symbol(i int) expr.Expr {
	if r.err == nil && i >= r.variables && !r.seen['V'][i-r.variables] {
		r.fail("defined variable %d is used before its definition", i)
	}
	if r.err != nil {
		return expr.Expr{}
	}
	return r.symbols[i]
}

// infinity is the size from which a bound counts as absent, as in other solvers.
const infinity = 1e19

func (r *reader) readBounds(onRows bool) {
	n := r.variables
	if onRows {
		n = r.constraints
	}
	r.endLine()
	for i := 0; i < n && r.err == nil; i++ {
		lower, upper := math.Inf(-1), math.Inf(1)
		switch kind := r.key(); {
		case kind == '0':
			lower, upper = r.real(), r.real()
		case kind == '1':
			upper = r.real()
		case kind == '2':
			lower = r.real()
		case kind == '3':
		case kind == '4':
			lower = r.finite()
			upper = lower
		case kind == '5' && onRows:
			r.fail("complementarity is not supported, and constraint %s is such a condition", label(r.rows, i))
		default:
			r.fail("%q is not a kind of bound", kind)
		}
		r.endLine()
		if lower < upper && lower <= -infinity {
			lower = math.Inf(-1)
		}
		if lower < upper && upper >= infinity {
			upper = math.Inf(1)
		}
		if onRows {
			r.file.Constraints[i].Lower, r.file.Constraints[i].Upper = lower, upper
		} else {
			r.file.Lower[i], r.file.Upper[i] = lower, upper
		}
	}
}

// The bits of a suffix's kind.
const (
	suffixTarget = 3 // variables, constraints, objectives or the problem
	suffixReal   = 4
)

// The targets of a suffix.
const (
	ofVariables = iota
	ofConstraints
	ofObjectives
)

func (r *reader) readSuffix() {
	kind, n, name := r.integer(), r.count(), r.name()
	if n > 0 && (name == "sosno" || name == "sos") {
		r.fail("special ordered sets are not supported")
	}
	value := func() float64 { return float64(r.integer()) }
	if kind&suffixReal != 0 {
		value = r.real
	}
	values, target := map[int]float64{}, kind&suffixTarget
	limit := [...]int{r.variables, r.constraints, r.objectives, 1}[target]
	r.readList(n, "the suffix's index", limit, value, func(i int, v float64) { values[i] = v })
	if name == "scaling_factor" {
		r.takeScaling(target, values)
	}
	if tables := [...]*map[string]map[int]float64{&r.file.VariableSuffixes, &r.file.ConstraintSuffixes}; target < len(tables) {
		if *tables[target] == nil {
			*tables[target] = map[string]map[int]float64{}
		}
		(*tables[target])[name] = values
	}
}

// takeScaling keeps the factors of a scaling_factor suffix. As a suffix is 0 where it is
// not set, that leaves the factor to be found.
func (r *reader) takeScaling(target int, factors map[int]float64) {
	list := func(n int) []float64 {
		all := make([]float64, n)
		for i, factor := range factors {
			all[i] = factor
		}
		return all
	}
	switch scaling := &r.file.Scaling; target {
	case ofVariables:
		scaling.Variables = list(r.variables)
	case ofConstraints:
		scaling.Constraints = list(r.constraints)
	case ofObjectives:
		scaling.Objective = factors[0]
	}
}

// checkComplete catches a file that was cut between two segments.
func (r *reader) checkComplete() {
	if i := slices.Index(r.seen['C'], false); i >= 0 {
		r.fail("the file ends without constraint %s", label(r.rows, i))
	}
	switch {
	case slices.Contains(r.seen['O'], false):
		r.fail("the file ends without an objective that its header promises")
	case r.constraints > 0 && !r.seen['r'][0]:
		r.fail("the file ends without the bounds of its constraints")
	case r.variables > 0 && !r.seen['b'][0]:
		r.fail("the file ends without the bounds of its variables")
	case r.jacobianEntries != 0 || r.gradientEntries != 0:
		r.fail("the file ends with %d Jacobian and %d gradient entries fewer than its header promises", r.jacobianEntries, r.gradientEntries)
	}
}
