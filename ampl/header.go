package ampl

import (
	"bytes"
	"encoding/binary"

	"github.com/saddle-opt/saddle/internal/base/files"
)

// header holds the counts in the first ten lines.
type header struct {
	variables, constraints, objectives int
	jacobianEntries, gradientEntries   int
	defined                            int
	// relaxesIntegers is whether the count of integer variables may be positive.
	relaxesIntegers bool
}

// counts reads a header line of at least so many numbers, padded to six.
func (r *reader) counts(least int) (numbers [6]int) {
	r.more()
	for i := 0; i < least || r.inLine(); i++ {
		n := r.integer()
		if n < 0 || n > files.MaxSize {
			r.fail("the header has the count %d", n)
		}
		if r.err != nil {
			return [6]int{}
		}
		if i < len(numbers) {
			numbers[i] = n
		}
	}
	r.endLine()
	return numbers
}

func (r *reader) readHeader() {
	if bytes.HasPrefix(r.data, []byte(byteOrderMark)) {
		r.at = len(byteOrderMark)
	}
	format := r.key()
	if format == 0xfe || format == 0xff {
		r.fail("the file is in UTF-16; save it as UTF-8")
	} else if format != 'g' && format != 'b' {
		r.fail("this is not an .nl file, which starts with g or b")
	}
	r.readOptions()
	sizes := r.counts(3)
	r.variables, r.constraints, r.objectives = sizes[0], sizes[1], sizes[2]
	if sizes[5] > 0 {
		r.fail("logical constraints are not supported")
	}
	r.counts(2) // complementarity is refused later, where the constraint is known
	r.counts(2)
	nonlinear := r.counts(2)
	arithmetic := r.counts(2)[2]
	discrete := r.counts(2)
	entries := r.counts(2)
	r.jacobianEntries, r.gradientEntries = entries[0], entries[1]
	r.counts(2)
	for _, n := range r.counts(3) {
		r.defined += n
	}
	// Each of these takes at least one byte.
	if promised := r.variables + r.constraints + r.objectives + r.defined + r.jacobianEntries + r.gradientEntries; promised > r.remaining() {
		r.fail("the header promises %d variables, %d constraints and %d other items, which cannot fit in the %d bytes that follow",
			r.variables, r.constraints, promised-r.variables-r.constraints, r.remaining())
	}
	r.countIntegers(nonlinear, discrete)
	switch {
	case format == 'g':
	case arithmetic == 2:
		r.order = binary.BigEndian
	case arithmetic < 2:
		r.order = binary.LittleEndian
	default:
		r.fail("the binary numbers are of kind %d, not IEEE", arithmetic)
	}
}

func (r *reader) readOptions() {
	const maxOptions = 9
	if r.inLine() {
		for range r.index("the number of options", maxOptions+1) {
			r.file.options = append(r.file.options, r.integer())
		}
	}
	if r.file.hasBasisTolerance() {
		r.file.basisTolerance = r.real()
	}
	for r.inLine() && len(r.word()) > 0 {
		continue // some writers add a name without marking it as a comment
	}
	r.endLine()
}

func (f *File) hasBasisTolerance() bool { return len(f.options) > 1 && f.options[1] == 3 }

// countIntegers counts the integer variables, or refuses the first by name. They come last in
// each group of variables: nonlinear in both constraints and objectives, in
// constraints, in objectives, and linear.
func (r *reader) countIntegers(nonlinear, discrete [6]int) {
	ends := []int{nonlinear[2], nonlinear[0], max(nonlinear[0], nonlinear[1]), r.variables}
	counts := []int{discrete[2], discrete[3], discrete[4], discrete[0] + discrete[1]}
	for group, count := range counts {
		r.file.Relaxed += count
		if count > 0 && !r.relaxesIntegers {
			r.fail("integer variables are not supported, and variable %s is one", label(r.columns, ends[group]-count))
		}
	}
}
