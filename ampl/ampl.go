// Package ampl reads problems from AMPL .nl files, text or binary, and writes
// solutions to .sol files. That is how AMPL, Pyomo and JuMP talk to a solver.
//
// The formats are described in Gay, "Writing .nl files" and "Hooking your
// solver to AMPL". A file may have up to 2 GiB, and expressions of any depth.
package ampl

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/saddle-opt/saddle/internal/base/files"
	"github.com/saddle-opt/saddle/nlp"
)

// A File is the content of an .nl file. Of several objectives it has the first.
type File struct {
	nlp.Formulas
	// Multipliers are the file's starting duals, in the sign convention of
	// package solvers, or nil if it has none.
	Multipliers []float64
	// Suffixes are the numbers attached to variables and constraints, by name
	// and then by index.
	VariableSuffixes, ConstraintSuffixes map[string]map[int]float64
	// Relaxed counts the integer variables that were read as continuous ones.
	Relaxed int

	// The .sol file must echo these from the header.
	options        []int
	basisTolerance float64
}

// Read reads an .nl file, and the names in the .col and .row files beside it if
// there are any.
func Read(path string) (*File, error) { return ReadWith(path, ReadOptions{}) }

// ReadOptions change what is read. The zero value works.
type ReadOptions struct {
	// RelaxIntegers lets integer and binary variables take any value within their bounds.
	// The default is to refuse them.
	RelaxIntegers bool
}

// ReadWith is [Read] with options.
func ReadWith(path string, options ReadOptions) (*File, error) {
	data, err := files.ReadFile(path)
	if err != nil {
		return nil, err
	}
	r := &reader{scanner: scanner{data: data}}
	r.relaxesIntegers = options.RelaxIntegers
	stub := strings.TrimSuffix(path, ".nl")
	if r.columns, err = readNames(stub + ".col"); err != nil {
		return nil, err
	}
	if r.rows, err = readNames(stub + ".row"); err != nil {
		return nil, err
	}
	if err := r.read(); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return r.result(), nil
}

// Parse reads the bytes of an .nl file. An error names the line of a text file
// or the offset in a binary one.
func Parse(data []byte) (*File, error) {
	if len(data) > files.MaxSize {
		return nil, files.ErrTooLarge
	}
	r := &reader{scanner: scanner{data: data}}
	if err := r.read(); err != nil {
		return nil, err
	}
	return r.result(), nil
}

// result returns a copy of the file. A pointer into the reader would keep all its bytes and expressions alive.
func (r *reader) result() *File {
	file := r.file
	return &file
}

const byteOrderMark = "\ufeff"

// readNames returns the lines of a file, or nil if there is no such file.
func readNames(path string) ([]string, error) {
	data, err := files.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var names []string
	for line := range strings.Lines(strings.TrimPrefix(string(data), byteOrderMark)) {
		names = append(names, strings.TrimSpace(line))
	}
	return names, err
}
