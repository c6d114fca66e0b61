package bench

import (
	"context"
	"testing"
	"time"

	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problemfile"
)

// marchOf returns a problem of the gallery with so many steps, and room for so many states, or for all.
func marchOf(name string, steps, states int) *pde.Problem {
	options := problemfile.Options{Steps: &steps}
	problem := must(must(problemfile.Read(gallery+name+".toml", options)).Problem())
	if states == 0 {
		return problem
	}
	defer problem.Close()
	all, _, _ := problem.System().Dims()
	options.StateMemory = float64(8 * states * all / (steps + 1))
	return must(must(problemfile.Read(gallery+name+".toml", options)).Problem())
}

// timeGradient returns the time of a march from a cold start, and that of the march and its gradient together. The
// controls are not zero, since a state of rest would be solved for at once.
func timeGradient(problem *pde.Problem) (march, both time.Duration) {
	controls, _ := problem.Dims()
	u := make([]float64, controls)
	problem.Start(u)
	for j := range u {
		u[j] += 0.1
	}
	began := time.Now()
	point := must(problem.At(context.Background(), u))
	march = time.Since(began)
	if err := point.Gradient(u); err != nil {
		panic(err)
	}
	return march, time.Since(began)
}

// BenchmarkMarch gives what a value with its gradient costs: in marches, with room for all of 1,000 states and for 30;
// and beside the same with a tenth of the steps.
func BenchmarkMarch(b *testing.B) {
	for _, name := range []string{"warmup", "flame", "vortex"} {
		b.Run(name, func(b *testing.B) {
			problems := []*pde.Problem{marchOf(name, 100, 0), marchOf(name, 1000, 0), marchOf(name, 1000, 30)}
			for _, problem := range problems {
				defer problem.Close()
				timeGradient(problem) // which sets it up
			}
			var marches, gradients [3]time.Duration
			for b.Loop() {
				for i, problem := range problems {
					march, both := timeGradient(problem)
					marches[i] += march
					gradients[i] += both
				}
			}
			b.ReportMetric(gradients[0].Seconds()/marches[0].Seconds(), "marches/gradient-100")
			b.ReportMetric(gradients[1].Seconds()/marches[1].Seconds(), "marches/gradient-1000")
			b.ReportMetric(gradients[2].Seconds()/marches[1].Seconds(), "marches/gradient-30-of-1000")
			b.ReportMetric(gradients[1].Seconds()/gradients[0].Seconds(), "growth/10x-steps")
		})
	}
}
