// Package gmsh parses Gmsh's MSH files, versions 2.2 and 4.1, as text or binary, and writes version 4.1.
//
// Start with [Parse], which reads section after section. Those that differ between the versions are in
// version2.go and version4.go. Both hand their nodes and elements to elements.go, and read numbers
// through the scanner in scanner.go. types.go has the element types, groups.go names the physical groups,
// and write.go has [Write].
package gmsh

import (
	"bytes"
	"encoding/binary"
	"errors"
	"strconv"

	"github.com/saddle-opt/saddle/fem/internal/meshfile"
)

// An entity is a geometrical point, curve, surface or volume, or a physical group of those.
type entity struct{ dim, tag int }

// A reader fills a File from a scanner.
type reader struct {
	scanner
	meshfile.File
	version int // 2 or 4, and 0 before $MeshFormat
	// geometryDim is the highest dimension of the geometry, as far as the file tells.
	geometryDim int

	nodeTags  []int
	nodeIndex nodeIndex
	kinds     map[int]*meshfile.Kind // those met so far, by Gmsh's numbers
	nodes     []int32                // of the current element

	groupsOf map[entity][]int  // the tags of the physical groups of each geometrical entity
	names    map[entity]string // of the physical groups
	members  map[entity]*memberList
	lastList *memberList
	// memberships is the total length of members.
	memberships int

	// numPartitions is that of the whole mesh, and partitions has those that are in this file.
	numPartitions int
	partitions    map[int]bool
}

var errNotMesh = errors.New("this is not a Gmsh mesh, which begins with $MeshFormat")

// Parse reads a file. It allocates only in proportion to the bytes that it has read.
func Parse(data []byte) (*meshfile.File, error) {
	r := &reader{
		scanner:    scanner{data: data},
		File:       meshfile.File{Rounding: meshfile.DoubleRounding, Advice: advice},
		nodeIndex:  nodeIndex{sparse: map[int]int32{}},
		kinds:      map[int]*meshfile.Kind{},
		groupsOf:   map[entity][]int{},
		names:      map[entity]string{},
		members:    map[entity]*memberList{},
		partitions: map[int]bool{},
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
	if r.err != nil {
		return nil, r.err
	}
	if r.version == 0 {
		return nil, errNotMesh
	}
	r.nameGroups()
	r.warnOfMissingDimension()
	r.warnOfMissingPartitions()
	file := r.File // a copy, which does not keep the data alive
	return &file, nil
}

// readSection reads from after $name to after $Endname.
func (r *reader) readSection(name string) {
	r.section = name
	r.line()
	end := []byte("$End" + name)
	switch {
	case name == "MeshFormat" && r.version == 0:
		r.readFormat()
	case name == "PhysicalNames":
		r.readPhysicalNames()
	case r.version == 2 && (name == "Nodes" || name == "ParametricNodes"):
		r.readNodes2(name == "ParametricNodes")
	case r.version == 2 && name == "Elements":
		r.readElements2()
	case r.version == 4 && (name == "Entities" || name == "PartitionedEntities"):
		r.readEntities(name == "PartitionedEntities")
	case r.version == 4 && name == "Nodes":
		r.readNodes4()
	case r.version == 4 && name == "Elements":
		r.readElements4()
	case name == "NOD":
		r.fail("version 1 is not supported; save with -format msh41")
	default: // the format says to skip what is unknown
		r.skipTo(end)
	}
	word := r.word()
	if !bytes.Equal(word, end) {
		r.expected(string(end), word)
	}
	r.section = ""
}

// readFormat reads the version, and how the file stores its numbers.
func (r *reader) readFormat() {
	version := string(r.word())
	isBinary := r.decimal() != 0
	r.sizeBytes = r.decimal()
	// Some programs print the version as a number with more digits, or in single precision.
	number, _ := strconv.ParseFloat(version, 32)
	switch {
	case 2 <= number && number < 3:
		r.version = 2
	case float32(number) == 4.1:
		r.version = 4
	default:
		r.fail("version %.20q is not supported; save with -format msh41 or msh22", version)
	}
	r.line()
	if !isBinary {
		return
	}
	// The width is that of a float in version 2, and of a size_t in version 4.
	if r.sizeBytes != 8 && (r.sizeBytes != 4 || r.version == 2) {
		r.fail("numbers of %d bytes are not supported", r.sizeBytes)
	}
	// The integer 1 follows, and shows the byte order.
	r.order = binary.LittleEndian
	switch r.integer() {
	case 1:
	case 1 << 24:
		r.order = binary.BigEndian
	default:
		r.fail("the mark of the byte order is damaged")
	}
}
