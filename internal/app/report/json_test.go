package report

import (
	"bytes"
	"encoding/json"
	"math"
	"slices"
	"testing"
)

func TestLongListsKeepEveryBit(t *testing.T) {
	x := make([]float64, 3*chunkSize)
	for i := range x {
		x[i] = math.Sin(float64(i)) * math.Pow(10, float64(i%600-300))
	}
	// The rows begin and end within chunks, and between them.
	for _, shape := range [][]int{{2, chunkSize}, {3, 1500}, {chunkSize + 1, 1}} {
		for _, first := range []int{0, 1, chunkSize} {
			part := x[first:][:shape[0]*shape[1]]
			o := object{{"x", list(x)}, {"part", array{part, shape}}, {"copy", array{slices.Clone(part), shape}}}
			var text bytes.Buffer
			if err := writeObject(&text, o, x); err != nil {
				t.Fatal(err)
			}
			var got struct {
				X          []float64
				Part, Copy [][]float64
			}
			err := json.Unmarshal(text.Bytes(), &got)
			if err != nil || !slices.Equal(got.X, x) || len(got.Part) != shape[0] ||
				!slices.Equal(slices.Concat(got.Part...), part) || !slices.Equal(slices.Concat(got.Copy...), part) {
				t.Errorf("%v from %d does not come back: %v", shape, first, err)
			}
		}
	}
}

func TestWhatJSONHasNoNumberFor(t *testing.T) {
	var text bytes.Buffer
	o := object{{`"`, list([]float64{math.Inf(1), 1.5})}, {"b", number(math.NaN())}, {"c", list(nil)}, {"d", object{}}}
	err := writeObject(&text, o, nil)
	if want := `{"\"":[null,1.5],"b":null,"c":[],"d":{}}` + "\n"; err != nil || text.String() != want {
		t.Errorf("%s with %v, want %s", &text, err, want)
	}
}
