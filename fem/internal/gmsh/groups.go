package gmsh

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/saddle-opt/saddle/fem/internal/meshfile"
)

// A memberList has the elements of a physical group.
type memberList struct {
	group    entity
	elements []int
}

func (l *memberList) add(element int) {
	if len(l.elements) == cap(l.elements) {
		l.elements = slices.Grow(l.elements, len(l.elements)) // append grows long slices by only a quarter
	}
	l.elements = append(l.elements, element)
}

// membersOf returns the list of a group, whose tag has its sign. It is mostly that of the last call.
func (r *reader) membersOf(group entity) *memberList {
	if r.lastList != nil && r.lastList.group == group {
		return r.lastList
	}
	if r.members[group] == nil {
		r.members[group] = &memberList{group: group}
	}
	r.lastList = r.members[group]
	return r.lastList
}

// readPhysicalNames reads lines of a dimension, a tag and a name in quotes.
func (r *reader) readPhysicalNames() {
	for range r.times(r.countLine(3, "names")) {
		var group entity
		group.dim = r.decimal()
		group.tag = r.decimal()
		text := r.line()
		if len(text) < 2 || text[0] != '"' || text[len(text)-1] != '"' {
			r.expected("a name in quotes", text)
			return
		}
		name := text[1 : len(text)-1]
		if !utf8.Valid(name) {
			name, _ = charmap.Windows1252.NewDecoder().Bytes(name) // any bytes are valid in that
			r.Advice.Names = "its names are not in UTF-8, and were read as Windows-1252"
		}
		if len(name) > 0 && 0 <= group.dim && group.dim <= meshfile.Coordinates {
			r.names[group] = string(name)
		}
	}
}

// nameGroups fills in the groups of the elements. It comes last, since the names may follow the elements.
func (r *reader) nameGroups() {
	isName := map[groupName]bool{}
	for _, group := range sortedKeys(r.names) {
		name := r.names[group]
		isName[groupName{dim: group.dim, name: name}] = true
		r.Elements[group.dim].AddToGroup(name, nil)
		if other, ok := r.names[group.reversed()]; ok && group.tag > 0 && other != name {
			r.warn("the groups %q and %q have the numbers %d and %d, which Gmsh may mix up, since it takes the sign "+
				"for an orientation; give them other numbers", name, other, group.tag, -group.tag)
		}
	}
	for _, group := range sortedKeys(r.members) {
		name := cmp.Or(r.names[group], r.names[group.reversed()])
		if name == "" {
			name = r.nameByNumber(group, isName)
		}
		r.Elements[group.dim].AddToGroup(name, r.members[group].elements)
	}
	if r.version == 2 && len(r.members) == 0 {
		r.Advice.Names = "in format 2.2, Gmsh's -save_all (Mesh.SaveAll) drops all physical groups; " +
			"save without it, or with -format msh41"
		if len(r.names) > 0 {
			r.warn("the file names groups, but has no elements in them; %s", r.Advice.Names)
		}
	}
}

// A groupName is a name among the groups of one dimension.
type groupName struct {
	dim  int
	name string
}

// nameByNumber returns the name of a group that the file gives none.
func (r *reader) nameByNumber(group entity, isName map[groupName]bool) string {
	number := strconv.Itoa(max(group.tag, -group.tag))
	name := number
	for isName[groupName{dim: group.dim, name: name}] {
		name = "#" + name
	}
	if name != number {
		r.warn("the group with the number %s has no name, and another is named %[1]q, so it goes by %q", number, name)
	}
	return name
}

// reversed returns the group with the other sign. Mostly that is the same group, and the sign is an orientation.
func (e entity) reversed() entity { return entity{dim: e.dim, tag: -e.tag} }

func sortedKeys[T any](groups map[entity]T) []entity {
	return slices.SortedFunc(maps.Keys(groups), func(a, b entity) int {
		return cmp.Or(cmp.Compare(a.dim, b.dim), cmp.Compare(a.tag, b.tag))
	})
}

func (r *reader) warn(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); len(r.Warnings) < maxWarnings && !slices.Contains(r.Warnings, warning) {
		r.Warnings = append(r.Warnings, warning)
	}
}

// maxWarnings is as many as anyone reads.
const maxWarnings = 10

// advice is in Gmsh's terms.
var advice = meshfile.Advice{
	Element:   "element",
	Connect:   "in Gmsh, join them with BooleanFragments or Coherence before meshing",
	StraySide: "is every part in a physical group?",
	Dimension: [...]string{
		0: "Gmsh meshes a surface with -2 and a volume with -3, and saves only what is in a physical group",
		1: "Gmsh saves a surface only if it is meshed with -2 and in a Physical Surface",
		2: "Gmsh saves a volume only if it is meshed with -3 and in a Physical Volume",
		3: "",
	},
}

// warnOfMissingDimension warns if the geometry or the names show more dimensions than the elements have.
func (r *reader) warnOfMissingDimension() {
	for group := range r.names {
		r.geometryDim = max(r.geometryDim, group.dim)
	}
	switch dim := r.Dim(); {
	case dim > 0 && dim < r.geometryDim:
		parts := [...]string{1: "lines", 2: "surfaces", 3: "volumes"}
		r.warn("the geometry has %s, but the mesh only %s; %s", parts[r.geometryDim], parts[dim], advice.Dimension[dim])
	case dim == 1 && r.version == 2 && len(r.members) > 0 && r.Elements[0].Len() == 0:
		// This version does not show the geometry. But a mesh that is meant to be of lines would name their ends.
		r.warn("the mesh has only lines; %s", advice.Dimension[dim])
	}
}
