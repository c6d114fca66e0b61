package fem

import (
	"fmt"
	"maps"
	"slices"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/internal/base/table"
)

// Data in time are data in space at each of a few times, and a formula in t that is linear between those.

// mostDataTimes bounds their number, since each assembly reads the values at all of them.
const mostDataTimes = 64

// timeColumn returns the name of that which has the times of an unsteady form's data, or "" if there is none.
func (file DataFile) timeColumn(t *table.Table) string {
	for _, name := range []string{"t", "time"} {
		isPresent := slices.Contains(t.Header, name) || name == "time" && t.Varies(name) // T would be a temperature.
		isValues := name == file.Name || slices.Contains(file.Columns, name)
		if isPresent && !isValues {
			return name
		}
	}
	return ""
}

// rowsByTime returns the distinct times in increasing order, and the rows that have each.
func rowsByTime(timeOfRow []float64) (times []float64, rows [][]int, err error) {
	byTime := map[float64][]int{}
	for row, t := range timeOfRow {
		byTime[t] = append(byTime[t], row)
	}
	if len(byTime) > mostDataTimes {
		return nil, nil, fmt.Errorf("the data have %d distinct times, and at most %d are allowed; "+
			"measurements at any times can be observations", len(byTime), mostDataTimes)
	}
	times = slices.Sorted(maps.Keys(byTime))
	for _, t := range times {
		rows = append(rows, byTime[t])
	}
	return times, rows, nil
}

// betweenTimes returns the components that are linear in t between their values at some times, and constant
// before the first and after the last. Those are listed time by time.
func betweenTimes(t expr.Expr, times []float64, values expr.Vector) expr.Vector {
	at := slices.Collect(slices.Chunk(values, len(values)/len(times)))
	sum := at[0]
	for k := 1; k < len(times); k++ {
		// The share rises from 0 to 1. At a knot its slope is that before it, as a step that ends there needs.
		from, to := expr.Const(times[k-1]), expr.Const(times[k])
		rising := t.Sub(from).Div(to.Sub(from))
		share := expr.If(expr.Less(from, t), expr.If(expr.Less(to, t), expr.Const(1), rising), expr.Const(0))
		sum = sum.Add(at[k].Sub(at[k-1]).Mul(share))
	}
	return sum
}
