package fem

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/saddle-opt/saddle/expr"
	"github.com/saddle-opt/saddle/internal/base/table"
)

// Data in time are data in space at each of a few times, and a formula in t that is linear between those.

// mostDataTimes bounds their number, since each assembly reads the values at all of them.
const mostDataTimes = 64

// timeColumn returns the name of that which has the times of an unsteady form's data, or "" if there is none.
func (file DataFile) timeColumn(t *table.Table) string {
	ofValues := append([]string{file.Name}, file.Columns...)
	isTime := func(name string) bool { return strings.EqualFold(name, "time") }
	switch {
	case slices.Contains(t.Header, "t") && !slices.Contains(ofValues, "t"): // T would be a temperature.
		return "t"
	case hasColumn(t, "time") && !slices.ContainsFunc(ofValues, isTime):
		return "time"
	}
	return ""
}

// hasColumn reports whether a table has one of a name, in any letter case.
func hasColumn(t *table.Table, name string) bool {
	return slices.ContainsFunc(t.Header, func(header string) bool { return strings.EqualFold(header, name) })
}

// checkCapitalT returns an error if a table without times has a column T that is not read, beside an X. In a header
// of capitals that is as likely the time as a temperature.
func checkCapitalT(t *table.Table, read ...string) error {
	isRead := slices.ContainsFunc(read, func(name string) bool { return strings.EqualFold(name, "T") })
	if isRead || !slices.Contains(t.Header, "T") || !slices.Contains(t.Header, "X") {
		return nil
	}
	return errors.New(`the column "T" may be the time or a temperature; name it "t" if it is the time, ` +
		`and otherwise give it a longer name`)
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
