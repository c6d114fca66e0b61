// Package gmsh parses Gmsh's MSH files, versions 2.2 and 4.1, as text or binary.
package gmsh

import (
	"bytes"
	"encoding/binary"
	"errors"
	"strconv"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// A File is the simplices of a mesh, by dimension, with their nodes.
type File struct {
	// Points has three coordinates for each node, and NodeTags its number in the file.
	Points   []float64
	NodeTags []int
	Elements [4]Elements
}

// Elements are those of one dimension. Version 2 repeats an element for each
// group that it is in.
type Elements struct {
	// Vertices has dim+1 indices of nodes for each, and Tags its number in the file.
	Vertices, Tags []int
	// Groups lists the elements in each physical group, by its name or else its number.
	Groups map[string][]int
}

// An entity is a geometrical or a physical one.
type entity struct{ dim, tag int }

type reader struct {
	scanner
	File
	version     int
	nodes       map[int]int
	groupsOf    map[entity][]int
	names       map[entity]string
	members     map[entity][]int
	memberships int
}

// Parse reads a file. It allocates only in proportion to the bytes that it has read.
func Parse(data []byte) (*File, error) {
	if len(data) > 0 && data[0] >= 0xef { // editors add byte-order marks
		var err error
		if data, _, err = transform.Bytes(unicode.BOMOverride(encoding.Nop.NewDecoder()), data); err != nil {
			return nil, err
		}
	}
	r := &reader{
		scanner: scanner{data: data},
		nodes:   map[int]int{}, groupsOf: map[entity][]int{}, names: map[entity]string{}, members: map[entity][]int{},
	}
	for word := r.word(); len(word) > 0; word = r.word() {
		switch {
		case word[0] == '$':
			r.readSection(string(word[1:]))
		case r.version == 0:
			return nil, errNotMesh
		default:
			r.expected("a section", word)
		}
	}
	if r.err == nil && r.version == 0 {
		return nil, errNotMesh
	}
	r.nameGroups()
	return &r.File, r.err
}

var errNotMesh = errors.New("this is not a Gmsh mesh, which begins with $MeshFormat")

func (r *reader) readSection(name string) {
	r.section = name
	r.line()
	end := []byte("$End" + name)
	switch {
	case name == "MeshFormat" && r.version == 0:
		r.format()
	case name == "PhysicalNames":
		r.physicalNames()
	case r.version == 2 && (name == "Nodes" || name == "ParametricNodes"):
		r.nodes2(name != "Nodes")
	case r.version == 2 && name == "Elements":
		r.elements2()
	case r.version == 4 && (name == "Entities" || name == "PartitionedEntities"):
		r.entities(name != "Entities")
	case r.version == 4 && name == "Nodes":
		r.nodes4()
	case r.version == 4 && name == "Elements":
		r.elements4()
	case name == "NOD":
		r.fail("version 1 is not supported; save with -format msh41")
	default: // the format says to skip what is unknown
		before, _, _ := bytes.Cut(r.data[r.at:], end)
		r.at += len(before)
	}
	if word := r.word(); !bytes.Equal(word, end) {
		r.expected(string(end), word)
	}
	r.section = ""
}

func (r *reader) format() {
	version, isBinary := string(r.word()), r.decimal() != 0
	r.sizeBytes = r.decimal()
	switch version {
	case "2", "2.0", "2.1", "2.2":
		r.version = 2
	case "4.1":
		r.version = 4
	default:
		r.fail("version %.20q is not supported; save with -format msh41 or msh22", version)
	}
	if r.line(); !isBinary {
		return
	}
	if r.sizeBytes != 8 && (r.sizeBytes != 4 || r.version == 2) {
		r.fail("numbers of %d bytes are not supported", r.sizeBytes)
	}
	// The integer 1 shows the byte order.
	r.order = binary.LittleEndian
	if one := r.integer(); one == 1<<24 {
		r.order = binary.BigEndian
	} else if one != 1 {
		r.fail("the mark of the byte order is damaged")
	}
}

func (r *reader) physicalNames() {
	for range r.times(r.heading(3, "names")) {
		group, text := entity{r.decimal(), r.decimal()}, r.line()
		if len(text) < 2 || text[0] != '"' || text[len(text)-1] != '"' {
			r.expected("a name in quotes", text)
			return
		}
		r.names[group] = string(text[1 : len(text)-1])
	}
}

func (r *reader) nameGroups() {
	for dim := range r.Elements {
		r.Elements[dim].Groups = map[string][]int{}
	}
	for group, members := range r.members {
		name, groups := r.names[group], r.Elements[group.dim].Groups
		if name == "" {
			name = strconv.Itoa(group.tag)
		}
		groups[name] = append(groups[name], members...)
	}
}
