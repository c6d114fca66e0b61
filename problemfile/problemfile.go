// Package problemfile reads a PDE problem from a TOML file. docs/problem-files.md describes the format.
//
// The reader only passes what a file says to a [fem.Form] and its [fem.Formulas], so a Go program can
// state all the same.
//
// # Reading the source
//
// [Read] has the steps. values.go takes single values from the document, mesh.go makes the mesh,
// names.go and unknowns.go declare what formulas can use, and statement.go states the problem. Each goes
// on after a mistake, and mistakes.go lists them all with their places. cases.go repeats them for each
// load case. time.go has what a problem in time adds.
package problemfile

import (
	"cmp"
	"fmt"
	"hash"
	"math"
	"path/filepath"
	"slices"

	"github.com/saddle-opt/saddle/fem"
	"github.com/saddle-opt/saddle/internal/base/files"
	"github.com/saddle-opt/saddle/internal/bridge/cellwise"
	"github.com/saddle-opt/saddle/internal/formula"
	"github.com/saddle-opt/saddle/pde"
	"github.com/saddle-opt/saddle/problemfile/internal/document"
)

const (
	// version is that of the format. Every earlier one must stay readable.
	version = 1
	// maxSize bounds the bytes of a file. Meshes and data have files of their own.
	maxSize = 1 << 20
)

var errTooLarge = fmt.Errorf("a problem file has at most %d MiB", maxSize>>20)

// Options replace values of the file. The zero value replaces none.
type Options struct {
	// Refine, if not nil, is how often the mesh is refined.
	Refine *int
	// Steps, if not nil, is the number of steps in time. It is an error for a file without a table [time].
	Steps *int
	// Set has a formula for a constant, for a definition, or for the start of a control, by its name. It
	// replaces the default of a constant that some load cases set, and cannot replace one that all do.
	Set map[string]string
	// StateMemory is that of [pde.Options], for a file with a table [time]. It changes no result, and so is no part
	// of the fingerprint.
	StateMemory float64
}

// A File is the problem that one states.
type File struct {
	// Title is the file's own, or else its name.
	Title string
	// Fingerprint changes with any value in the file, with the options, and with the mesh and the data,
	// but not with comments or the encoding. Give it to a saddle.Job, which then resumes only this problem.
	Fingerprint string

	// Forms has one for each load case, or just one.
	Forms []*fem.Form
	// Meshes are the refined one and then ever coarser ones.
	Meshes []*fem.Mesh
	// Warnings are of what is allowed, but seldom meant. [File.Problem] finds them.
	Warnings []string

	path string
	// ofReader are the warnings that came up in reading.
	ofReader    []string
	stateMemory float64
}

// Read reads a file, with the mesh and the data that it names. The error lists the mistakes in it,
// each with its line and column.
func Read(path string, options Options) (*File, error) {
	data, err := files.ReadAtMost(path, maxSize, errTooLarge)
	if err != nil {
		return nil, err
	}
	text, err := files.Text(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	r := &reader{path: path, text: text}
	file := r.read(options)
	if err := r.err(); err != nil {
		return nil, withWarnings(err, r.meshWarnings())
	}
	return file, nil
}

// withWarnings adds those of a mesh to an error, of which they may be the cause.
func withWarnings(err error, warnings []string) error {
	for _, warning := range warnings {
		err = fmt.Errorf("%w\nWarning: %s", err, warning)
	}
	return err
}

// meshWarnings returns those of the mesh, each with the name of its file.
func (r *reader) meshWarnings() []string {
	if r.mesh == nil {
		return nil
	}
	warnings := r.mesh.Warnings()
	for i, warning := range warnings {
		warnings[i] = fmt.Sprintf("%s: %s", r.root.Get("mesh").Get("file").Text, warning)
	}
	return warnings
}

// Problem puts the forms on the meshes, and has [fem.System.Check] look at them. That sets the Warnings. The
// caller must Close the problem.
func (f *File) Problem() (*pde.Problem, error) {
	options := pde.Options{StateMemory: f.stateMemory}
	problem, err := pde.FromForms(f.Forms, options, f.Meshes...)
	var warnings []string
	if err == nil {
		warnings, err = check(problem)
	}
	f.Warnings = slices.Concat(f.ofReader, warnings)
	if err != nil {
		return nil, fmt.Errorf("%s: %s", f.path, withoutPackage(err))
	}
	return problem, nil
}

// check looks at the coarsest mesh, which costs least. The finest has the last word on any finding, since
// a few cells may fail to hold what many do.
func check(problem *pde.Problem) (warnings []string, err error) {
	coarsest := problem
	for coarsest.Options().Coarse != nil {
		coarsest = coarsest.Options().Coarse.Problem
	}
	warnings, err = coarsest.System().(cellwise.Form).Check()
	if coarsest == problem || warnings == nil && err == nil {
		return warnings, err
	}
	return problem.System().(cellwise.Form).Check()
}

// A reader holds what has been made of a file so far.
type reader struct {
	path, text string
	root       *document.Node
	mistakes   []*document.Error
	warnings   []string
	// fingerprint takes in the document, and each file that is read.
	fingerprint hash.Hash

	// declared has the entry that gives each name, and definitions the formulas among those.
	declared    map[string]*document.Node
	definitions map[string]document.Formula
	// constants evaluates the formulas that are needed before there is a form.
	constants *formula.Scope
	// pending has the mistakes of that scope that are not yet placed.
	pending []error

	// caseNumber is that of the load case that is read, from 1 to numCases. Both are 0 without cases.
	caseNumber, numCases int

	mesh        *fem.Mesh
	refinements int
	form        *fem.Form
	formulas    *fem.Formulas
	// names has the values of those that are declared, for the formulas.
	names map[string]any
	// placed counts the mistakes of the form that are among the reader's.
	placed int
}

// read returns the problem, which is good only if there is no mistake.
func (r *reader) read(options Options) *File {
	var mistake *document.Error
	r.root, mistake = document.Parse(r.text)
	if mistake != nil {
		r.mistakes = append(r.mistakes, mistake)
		return nil
	}
	if !r.checkTopLevel() {
		return nil
	}
	r.override(options)
	r.fingerprint = fingerprintOf(r.root)
	title := r.optionalText(r.root.Get("title"))

	var forms []*fem.Form
	switch {
	case len(r.cases()) == 0:
		r.readForm()
		forms = append(forms, r.form)
	case r.checkCases():
		forms = r.readCases()
	}
	if len(r.mistakes) > 0 || r.mesh == nil {
		return nil
	}
	return &File{
		Title:       cmp.Or(title, filepath.Base(r.path)),
		Fingerprint: fmt.Sprintf("%x", r.fingerprint.Sum(nil)),
		Forms:       forms,
		Meshes:      r.levels(forms[0]),
		path:        r.path,
		ofReader:    slices.Concat(r.meshWarnings(), r.warnings),
		stateMemory: options.StateMemory,
	}
}

// readForm sets the form, and before it the mesh if there is none yet.
func (r *reader) readForm() {
	r.declareNames()
	r.readConstants()
	if r.mesh == nil {
		r.refinements = r.readMesh()
	}
	if r.mesh == nil {
		return
	}
	r.form = fem.NewForm(r.mesh.Dim())
	r.readTime()
	unknowns := r.readUnknowns()
	r.readData()
	r.formulas = r.form.Formulas(r.mesh, r.names)
	r.placeFormMistakes(r.root)
	r.describeUnknowns(unknowns)
	r.readProblem()
	r.readObservations()
	r.readOutputs()
}

// levels refines the mesh, unless the problem would then not fit in memory.
func (r *reader) levels(form *fem.Form) []*fem.Mesh {
	cells := float64(r.mesh.NumCells()) * math.Exp2(float64(r.mesh.Dim()*r.refinements))
	err := pde.CheckMemory(form, cells)
	var meshes []*fem.Mesh
	if err == nil {
		meshes, err = r.mesh.Levels(r.refinements)
	}
	table := r.root.Get("mesh")
	r.failWith(cmp.Or(table.Get("refine"), table), err)
	return meshes
}
