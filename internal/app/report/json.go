package report

import (
	"bufio"
	"encoding/json"
	"io"
	"strconv"

	"github.com/saddle-opt/saddle/internal/base/linalg"
	"github.com/saddle-opt/saddle/internal/base/parallel"
)

// This file writes JSON with long lists of numbers. A control in space and time has a million of them, on which
// encoding/json would spend as long as the optimization.

// An object keeps its members in order.
type object []member

// A member's value is an object, a slice of them, an array, or anything that encoding/json takes.
type member struct {
	name  string
	value any
}

// An array is nested lists of numbers, row by row. With an empty shape it is one number. A number that is not finite
// is written as null.
type array struct {
	values []float64
	shape  []int
}

func number(value float64) array { return array{values: []float64{value}} }

func list(values []float64) array { return array{values, []int{len(values)}} }

func (a array) row(i int) array {
	size := len(a.values) / a.shape[0]
	return array{a.values[i*size:][:size], a.shape[1:]}
}

// Decimals are the texts of some numbers.
type decimals struct {
	values []float64
	// chunks have chunkSize numbers each, with a comma after each number.
	chunks [][]byte
	// starts has the place of each number in its chunk.
	starts []int32
}

const (
	// chunkSize is the numbers that a thread formats at a time.
	chunkSize = 4096
	// maxDecimal is the length of -2.2250738585072014e-308 and its comma.
	maxDecimal = 25
)

func newDecimals(values []float64) *decimals {
	d := &decimals{
		values: values,
		chunks: make([][]byte, parallel.Count(len(values), chunkSize)),
		starts: make([]int32, len(values)),
	}
	parallel.Ranges(len(values), chunkSize, func(first, end int) {
		text := make([]byte, 0, maxDecimal*(end-first))
		for i := first; i < end; i++ {
			d.starts[i] = int32(len(text))
			if linalg.Finite(values[i]) {
				text = strconv.AppendFloat(text, values[i], 'g', -1, 64)
			} else {
				text = append(text, "null"...)
			}
			text = append(text, ',')
		}
		d.chunks[first/chunkSize] = text
	})
	return d
}

// find returns where some values begin, and reports whether they are a slice of those of the decimals.
func (d *decimals) find(values []float64) (first int, ok bool) {
	first = cap(d.values) - cap(values)
	fits := len(values) > 0 && first >= 0 && first+len(values) <= len(d.values)
	return first, fits && &d.values[first] == &values[0]
}

// write writes the numbers in [first, end), with commas between them.
func (d *decimals) write(w *bufio.Writer, first, end int) {
	for first < end {
		chunk := first / chunkSize
		next := min(end, (chunk+1)*chunkSize)
		text := d.chunks[chunk]
		if next < len(d.values) && next/chunkSize == chunk {
			text = text[:d.starts[next]]
		}
		if next == end {
			text = text[:len(text)-len(",")]
		}
		_, _ = w.Write(text[d.starts[first]:])
		first = next
	}
}

// An encoder writes one value. Its writer keeps the first error for Flush.
type encoder struct {
	out *bufio.Writer
	// shared are formatted once, however many arrays are slices of them.
	shared *decimals
}

// writeObject writes one on a line. Several of its arrays may be slices of shared.
func writeObject(out io.Writer, o object, shared []float64) error {
	const bufferSize = 1 << 16
	e := encoder{out: bufio.NewWriterSize(out, bufferSize), shared: newDecimals(shared)}
	if err := e.encode(o); err != nil {
		return err
	}
	e.print("\n")
	return e.out.Flush()
}

func (e encoder) print(text string) { _, _ = e.out.WriteString(text) }

func (e encoder) encode(value any) error {
	switch value := value.(type) {
	case object:
		return e.encodeObject(value)
	case []object:
		return e.encodeObjects(value)
	case array:
		if first, ok := e.shared.find(value.values); ok {
			e.encodeArray(value, e.shared, first)
		} else {
			e.encodeArray(value, newDecimals(value.values), 0)
		}
		return nil
	}
	text, err := json.Marshal(value)
	e.print(string(text))
	return err
}

func (e encoder) encodeObject(o object) error {
	e.print("{")
	for i, m := range o {
		if i > 0 {
			e.print(",")
		}
		if err := e.encode(m.name); err != nil {
			return err
		}
		e.print(":")
		if err := e.encode(m.value); err != nil {
			return err
		}
	}
	e.print("}")
	return nil
}

func (e encoder) encodeObjects(objects []object) error {
	e.print("[")
	for i, o := range objects {
		if i > 0 {
			e.print(",")
		}
		if err := e.encodeObject(o); err != nil {
			return err
		}
	}
	e.print("]")
	return nil
}

// encodeArray writes one whose numbers begin at an index of some decimals.
func (e encoder) encodeArray(a array, d *decimals, first int) {
	if len(a.shape) == 0 {
		d.write(e.out, first, first+1)
		return
	}
	e.print("[")
	if len(a.shape) == 1 {
		d.write(e.out, first, first+len(a.values))
	} else {
		for i := range a.shape[0] {
			if i > 0 {
				e.print(",")
			}
			row := a.row(i)
			e.encodeArray(row, d, first+i*len(row.values))
		}
	}
	e.print("]")
}
