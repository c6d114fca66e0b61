// Package checkpoint stores the state of a run in a file. docs/files.md describes
// the format.
package checkpoint

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/saddle-opt/saddle/internal/base/files"
	"github.com/saddle-opt/saddle/solvers"
)

// version is the format that is written. Every earlier one must stay readable.
const version = 1

// magic begins every checkpoint, followed by the version and a newline.
const magic = "saddle checkpoint "

// A State is a run at one iterate.
type State struct {
	// Title and Notes are the caller's.
	Title string            `json:"title"`
	Notes map[string]string `json:"notes,omitempty"`
	// Shape is that of the problem that was asked for.
	Shape  Shape  `json:"shape"`
	Method string `json:"method"`
	// Level is 0 for that problem, and counts up through its coarse versions.
	Level     int            `json:"level"`
	Iteration int            `json:"iteration"`
	Counts    solvers.Counts `json:"counts"`

	X, Multipliers []float64 `json:"-"`
	// State is that of a steady PDE.
	State []float64 `json:"-"`
	// Sketch sums up the values at X. It is empty if they were only a model's.
	Sketch []float64 `json:"-"`
	// History is a table, row by row.
	History []float64      `json:"-"`
	Memory  solvers.Memory `json:"-"`
}

// A Shape is what can be told of a problem without evaluating it.
type Shape struct {
	Variables   int `json:"variables"`
	Constraints int `json:"constraints"`
	States      int `json:"states"`
	// Bounds is a hash of them all.
	Bounds string `json:"bounds"`
}

// The header lists the vectors in the order in which they follow it.
type header struct {
	*State
	Vectors []entry `json:"vectors"`
}

type entry struct {
	Name   string `json:"name"`
	Length int    `json:"length"`
}

const memoryPrefix = "memory/"

func (s *State) vectors() map[string]*[]float64 {
	return map[string]*[]float64{"x": &s.X, "multipliers": &s.Multipliers, "state": &s.State, "sketch": &s.Sketch, "history": &s.History}
}

// Write replaces the file at path, whole or not at all, even if the power fails.
func (s *State) Write(path string) error {
	vectors := s.vectors()
	for name, values := range s.Memory {
		vectors[memoryPrefix+name] = &values
	}
	h := header{State: s}
	for _, name := range slices.Sorted(maps.Keys(vectors)) {
		h.Vectors = append(h.Vectors, entry{name, len(*vectors[name])})
	}
	text, err := json.Marshal(h)
	if err != nil {
		return err
	}
	data := fmt.Appendf(nil, "%s%d\n%s\n", magic, version, text)
	size := sha256.Size
	for _, e := range h.Vectors {
		size += 8 * e.Length
	}
	data = slices.Grow(data, size)
	for _, e := range h.Vectors {
		for _, v := range *vectors[e.Name] {
			data = binary.LittleEndian.AppendUint64(data, math.Float64bits(v))
		}
	}
	sum := sha256.Sum256(data)
	return files.Write(path, func(w io.Writer) error {
		_, err := w.Write(append(data, sum[:]...))
		return err
	})
}

// Read returns the state in a file, or an error that names the file and its fault.
func Read(path string) (*State, error) {
	if err := checkKind(path, false); err != nil {
		return nil, err
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	s, err := parse(data)
	if err != nil {
		return nil, fmt.Errorf("the checkpoint %s %w", path, err)
	}
	return s, nil
}

// CheckPath returns an error if a checkpoint cannot be written to path, or would
// replace a file of another kind.
func CheckPath(path string) error {
	if err := files.Check(path); err != nil {
		return err
	}
	if err := checkKind(path, true); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%w, so it is not replaced", err)
	}
	return nil
}

// checkKind looks at a file's first bytes.
func checkKind(path string, mayBeEmpty bool) error {
	if info, err := os.Stat(path); err != nil {
		return fmt.Errorf("cannot read the checkpoint: %w", err)
	} else if !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a checkpoint, nor a plain file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("cannot read the checkpoint: %w", err)
	}
	start := make([]byte, len(magic))
	if n, _ := io.ReadFull(file, start); string(start) != magic && (n > 0 || !mayBeEmpty) {
		err = fmt.Errorf("%s is not a checkpoint, or is damaged at its start", path)
	}
	return errors.Join(err, file.Close())
}

var errDamaged = errors.New("is damaged: its contents do not match its checksum")

func parse(data []byte) (*State, error) {
	body := data[:max(0, len(data)-sha256.Size)]
	if sum := sha256.Sum256(body); !bytes.Equal(sum[:], data[len(body):]) {
		return nil, errDamaged
	}
	first, body, _ := bytes.Cut(body, []byte("\n"))
	if found := strings.TrimPrefix(string(first), magic); found != strconv.Itoa(version) {
		return nil, fmt.Errorf("has format %.20s, and this version of Saddle reads format %d", found, version)
	}
	text, body, _ := bytes.Cut(body, []byte("\n"))
	h := header{State: &State{Memory: solvers.Memory{}}}
	if err := json.Unmarshal(text, &h); err != nil {
		return nil, fmt.Errorf("is damaged: %w", err)
	}
	known := h.vectors()
	for _, e := range h.Vectors {
		if e.Length < 0 || e.Length > len(body)/8 {
			return nil, fmt.Errorf("is damaged: the vector %q does not fit in it", e.Name)
		}
		values := make([]float64, e.Length)
		for i := range values {
			values[i], body = math.Float64frombits(binary.LittleEndian.Uint64(body)), body[8:]
		}
		if name, ok := strings.CutPrefix(e.Name, memoryPrefix); ok {
			h.Memory[name] = values
		} else if dst := known[e.Name]; dst != nil {
			*dst = values
		}
	}
	return h.State, nil
}
