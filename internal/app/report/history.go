package report

import (
	"encoding/csv"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/solvers"
)

// A History has a row for each iteration, with the historyColumns.
type History [][len(historyColumns)]float64

// historyColumns are part of the checkpoint format too.
var historyColumns = [...]string{
	"level", "iteration", "objective", "violation", "optimality", "step", "seconds",
	"evaluations", "state_solves", "factorizations", "reduced_solves", "linear_iterations", "model_size",
}

const (
	columnLevel = iota
	columnIteration
	columnObjective
	columnViolation
	columnOptimality
)

// add appends a row, unless it repeats the last as the first of a resumed run does.
func (h *History) add(it *solvers.Iteration) {
	c := it.Counts
	row := [...]float64{
		float64(it.Level), float64(it.Number), it.Objective, it.Violation, it.Optimality, it.Step, it.Elapsed.Seconds(),
		float64(c.Evaluations), float64(c.StateSolves), float64(c.Factorizations), float64(c.ReducedSolves), float64(c.LinearIterations), float64(c.ModelSize),
	}
	if n := len(*h); n == 0 || !slices.Equal((*h)[n-1][:columnObjective], row[:columnObjective]) {
		*h = append(*h, row)
	}
}

// Values returns the rows one after another.
func (h History) Values() (values []float64) {
	for i := range h {
		values = append(values, h[i][:]...)
	}
	return values
}

// HistoryOf inverts Values.
func HistoryOf(values []float64) (h History) {
	for ; len(values) >= len(historyColumns); values = values[len(historyColumns):] {
		h = append(h, [len(historyColumns)]float64(values))
	}
	return h
}

func (h History) column(j int) []float64 {
	values := make([]float64, len(h))
	for i := range h {
		values[i] = h[i][j]
	}
	return values
}

// text returns the heading and the rows, with numbers to so many digits, or with
// −1 to all. Those that are not finite are left empty.
func (h History) text(digits int) [][]string {
	records := [][]string{historyColumns[:]}
	for _, row := range h {
		record := make([]string, len(row))
		for j, v := range row {
			if v == math.Trunc(v) && math.Abs(v) < 1e15 {
				record[j] = strconv.FormatInt(int64(v), 10)
			} else if linalg.Finite(v) {
				record[j] = strconv.FormatFloat(v, 'g', digits, 64)
			}
		}
		records = append(records, record)
	}
	return records
}

func (h History) writeCSV(w io.Writer) error { return csv.NewWriter(w).WriteAll(h.text(-1)) }
