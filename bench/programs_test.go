package bench

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/saddle-opt/saddle"
	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/nlp"
	"github.com/saddle-opt/saddle/solvers"
)

// A builder collects the variables of a program.
type builder struct{ nlp.Formulas }

func (b *builder) variable(lower, start, upper float64) expr.Expr {
	b.Lower, b.Start, b.Upper = append(b.Lower, lower), append(b.Start, start), append(b.Upper, upper)
	return expr.Var(len(b.Start) - 1)
}

func (b *builder) free() expr.Expr { return b.variable(math.Inf(-1), 0, math.Inf(1)) }

func (b *builder) require(c nlp.Constraint) { b.Constraints = append(b.Constraints, c) }

// oscillator brings Van der Pol's to rest with a bounded force, by the trapezoidal rule.
func oscillator(variables int) nlp.Formulas {
	var b builder
	steps := variables / 3
	h := 5 / float64(steps)
	acceleration := func(x, v, u expr.Expr) expr.Expr { return v.Sub(x.Pow(2).Mul(v)).Sub(x).Add(u) }
	x, v, u := expr.Const(1), expr.Const(0), b.variable(-0.75, 0, 0.75)
	for range steps {
		nextX, nextV, nextU := b.free(), b.variable(-0.4, 0, math.Inf(1)), b.variable(-0.75, 0, 0.75)
		b.require(nlp.Equal(nextX.Sub(x).Sub(v.Add(nextV).Scale(h/2)), 0))
		b.require(nlp.Equal(nextV.Sub(v).Sub(acceleration(x, v, u).Add(acceleration(nextX, nextV, nextU)).Scale(h/2)), 0))
		x, v, u = nextX, nextV, nextU
		b.Objective = b.Objective.Add(expr.Sum(x.Pow(2), v.Pow(2), u.Pow(2)).Scale(h))
	}
	return b.Formulas
}

// network meets the demands on a ring with short chords, at the least cost. The flow on a line is the sine of an angle.
func network(variables int) nlp.Formulas {
	var b builder
	random := rand.New(rand.NewPCG(1, 1))
	nodes := variables / 4
	angles, balances := make([]expr.Expr, nodes), make([]expr.Expr, nodes)
	for i := range nodes {
		if i > 0 {
			angles[i] = b.free()
		}
		balances[i] = b.variable(0, 1, 2)
		b.Objective = b.Objective.Add(balances[i].Scale(1 + random.Float64())).Add(balances[i].Pow(2).Scale(0.1))
	}
	for i := range nodes {
		for _, j := range []int{(i + 1) % nodes, (i + 2 + random.IntN(10)) % nodes} {
			flow := b.variable(-0.3, 0, 0.3)
			b.require(nlp.Equal(flow.Sub(expr.Sin(angles[i].Sub(angles[j]))), 0))
			balances[i], balances[j] = balances[i].Sub(flow), balances[j].Add(flow)
		}
	}
	for _, balance := range balances {
		b.require(nlp.Equal(balance, 0.5+random.Float64()))
	}
	return b.Formulas
}

// plate steers −Δy + y³ = u on a square towards a target, with bounds on both.
func plate(variables int) nlp.Formulas {
	var b builder
	n := int(math.Sqrt(float64(variables / 2)))
	h := 1 / float64(n+1)
	y := make([][]expr.Expr, n+2)
	for i := range y {
		y[i] = make([]expr.Expr, n+2)
		for j := 1; j <= n && 1 <= i && i <= n; j++ {
			y[i][j] = b.variable(math.Inf(-1), 0, 0.15)
		}
	}
	for i := 1; i <= n; i++ {
		for j := 1; j <= n; j++ {
			u := b.variable(0, 1, 4)
			neighbors := expr.Sum(y[i-1][j], y[i+1][j], y[i][j-1], y[i][j+1])
			b.require(nlp.Equal(y[i][j].Scale(4).Sub(neighbors).Add(y[i][j].Pow(3).Sub(u).Scale(h*h)), 0))
			b.Objective = b.Objective.Add(y[i][j].Shift(-0.2).Pow(2).Add(u.Pow(2).Scale(1e-3)).Scale(h * h))
		}
	}
	return b.Formulas
}

// BenchmarkGrowth solves programs of 20,000 and of 200,000 variables. It gives the factors by which three things grow: the
// time to compile and solve, the iterations, and the time of the linear algebra for each factorization.
func BenchmarkGrowth(b *testing.B) {
	programs := []struct {
		name string
		make func(variables int) nlp.Formulas
	}{{"oscillator", oscillator}, {"network", network}, {"plate", plate}}
	for _, program := range programs {
		b.Run(program.name, func(b *testing.B) {
			var seconds, iterations, factorization [2]float64
			for b.Loop() {
				for k, variables := range []int{20_000, 200_000} {
					formulas := program.make(variables)
					began := time.Now()
					result := must(saddle.Minimize(b.Context(), must(formulas.Problem()), solvers.Settings{}))
					seconds[k] += time.Since(began).Seconds()
					if result.Status != solvers.Optimal {
						b.Fatalf("%d variables: %s", variables, result.Reason)
					}
					iterations[k] += float64(result.Iterations)
					factorization[k] += result.Phases["factorization"].Seconds() / float64(result.Counts.Factorizations)
				}
			}
			b.ReportMetric(seconds[1]/float64(b.N), "large-s")
			b.ReportMetric(seconds[1]/seconds[0], "time-growth")
			b.ReportMetric(iterations[1]/iterations[0], "iteration-growth")
			b.ReportMetric(factorization[1]/factorization[0], "factorization-growth")
		})
	}
}
