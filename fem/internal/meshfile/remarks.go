package meshfile

import (
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// Remarks are what a mesh keeps of its file, to explain itself. The zero value has none.
type Remarks struct {
	// Warnings are of what the file has that is seldom meant, and of what was changed in reading it.
	Warnings []string

	// dimension says why the mesh may have fewer dimensions than was meant.
	dimension string
	// unused says why each group that is no region and no boundary is not, and names is for any other name.
	unused map[string]string
	names  string
}

// remarks returns those on a file whose cells have a dimension.
func (f *File) remarks(dim int) Remarks {
	r := Remarks{
		Warnings:  slices.Clone(f.Warnings),
		dimension: f.Advice.Dimension[dim],
		unused:    map[string]string{},
		names:     f.Advice.Names,
	}
	parts := [...]string{"points", "curves", "surfaces", "volumes"}
	for own, elements := range f.Elements {
		for name, members := range elements.Groups {
			name = norm.NFC.String(name)
			switch {
			case len(members) == 0:
				r.unused[name] = withAdvice("the file names that group, but has no elements in it", r.names)
			case own < dim-1:
				r.unused[name] = fmt.Sprintf("that is a group of %s, and the boundaries of %s are %s",
					parts[own], parts[dim], parts[dim-1])
			}
		}
	}
	return r
}

// WhyFlat returns the end of a message that asks for more dimensions: why the mesh may lack them, or nothing.
func (r *Remarks) WhyFlat() string { return withAdvice("", r.dimension) }

// WhyMissing is the same for a message that asks for a region or a boundary.
func (r *Remarks) WhyMissing(name string) string {
	if reason, ok := r.unused[norm.NFC.String(name)]; ok {
		return withAdvice("", reason)
	}
	return withAdvice("", r.names)
}

func (r *Remarks) warn(format string, args ...any) {
	r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
}

// withAdvice joins a message and any advice.
func withAdvice(message, advice string) string {
	if advice == "" {
		return message
	}
	return message + "; " + advice
}

// describe lists how many elements have each shape.
func describe(counts map[*Shape]int) string {
	var list []string
	for _, shape := range []*Shape{Triangle, Quadrangle, Tetrahedron, Pyramid, Prism, Hexahedron} {
		if counts[shape] > 0 {
			list = append(list, fmt.Sprintf("%d %s", counts[shape], shape.Plural))
		}
	}
	last := len(list) - 1
	if last == 0 {
		return list[0]
	}
	return strings.Join(list[:last], ", ") + " and " + list[last]
}
