package trustregion_test

import (
	"testing"

	"github.com/saddle-opt/saddle/solvers/internal/trustregion"
)

func TestRatio(t *testing.T) {
	for _, test := range []struct {
		name                    string
		actual, predicted, want float64
	}{
		{name: "a quarter of the prediction", actual: 1, predicted: 4, want: 0.25},
		{name: "a rise", actual: -2, predicted: 4, want: -0.5},
		{name: "a rise that was predicted", actual: -4, predicted: -4, want: 0},
		{name: "no prediction", actual: 1, predicted: 0, want: 0},
		{name: "both lost in rounding", actual: -1e-13, predicted: 1e-15, want: 1},
		{name: "only the actual one lost in rounding", actual: 0, predicted: 1, want: 0},
	} {
		reduction := trustregion.Reduction{Actual: test.actual, Predicted: test.predicted, RoundingError: 1e-12}
		if got := reduction.Ratio(); got != test.want {
			t.Errorf("%s: got %v, want %v", test.name, got, test.want)
		}
	}
}
