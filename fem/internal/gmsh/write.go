package gmsh

import (
	"bufio"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/saddle-opt/saddle/fem/internal/meshfile"
)

// A block is the elements that are in the same groups. They make one entity of the file.
type block struct {
	groups   []int // their tags
	elements []int
}

// A writer has the groups and the entities of each dimension.
type writer struct {
	*bufio.Writer // which keeps its first error for Flush
	file          *meshfile.File
	names         map[entity]string
	blocks        [meshfile.Coordinates + 1][]*block
}

// Write writes a file in version 4.1, as text. The elements of each dimension must be of one complete kind.
//
// Elements are sorted by the groups that they are in. Of each pair of cells in ordered, the first stays ahead of the
// second as far as that allows.
func Write(to io.Writer, file *meshfile.File, ordered [][2]int) error {
	w := &writer{Writer: bufio.NewWriter(to), file: file, names: map[entity]string{}}
	for dim := range file.Elements {
		if err := w.formBlocks(dim); err != nil {
			return err
		}
	}
	w.groupOtherCells()
	w.sortCells(ordered)

	w.printf("$MeshFormat\n4.1 0 8\n$EndMeshFormat\n")
	w.writeNames()
	w.writeEntities()
	w.writeNodes()
	w.writeElements()
	return w.Flush()
}

func (w *writer) printf(format string, args ...any) { _, _ = fmt.Fprintf(w, format, args...) }

// formBlocks gives the groups of one dimension their tags, and sorts the elements into blocks.
func (w *writer) formBlocks(dim int) error {
	elements := &w.file.Elements[dim]
	// Each group in turn moves its members to blocks that have the groups of their old ones, and it too.
	blockOf := slices.Repeat([]*block{{}}, elements.Len())
	for _, name := range slices.Sorted(maps.Keys(elements.Groups)) {
		if strings.ContainsAny(name, "\"\r\n") {
			return fmt.Errorf("a Gmsh file cannot hold the name %q, with its quotes or line breaks", name)
		}
		tag := w.addGroup(dim, name)
		next := map[*block]*block{}
		for _, member := range elements.Groups[name] {
			old := blockOf[member]
			if slices.Contains(old.groups, tag) {
				continue
			}
			if next[old] == nil {
				next[old] = &block{groups: append(slices.Clone(old.groups), tag)}
			}
			blockOf[member] = next[old]
		}
	}
	for i, b := range blockOf {
		if len(b.elements) == 0 {
			w.blocks[dim] = append(w.blocks[dim], b)
		}
		b.elements = append(b.elements, i)
	}
	return nil
}

// addGroup returns the tag of a new one. A name that is a number is its own tag, for the programs that know only those.
func (w *writer) addGroup(dim int, name string) int {
	number, err := strconv.ParseInt(name, 10, 32)
	tag := int(number)
	if err != nil || tag < 1 || name != strconv.Itoa(tag) {
		for tag = 1; w.isTaken(dim, tag); {
			tag++
		}
	}
	w.names[entity{dim: dim, tag: tag}] = name
	return tag
}

func (w *writer) isTaken(dim, tag int) bool {
	_, isInUse := w.names[entity{dim: dim, tag: tag}]
	_, isName := w.file.Elements[dim].Groups[strconv.Itoa(tag)]
	return isInUse || isName
}

// groupOtherCells puts the cells that are in no group into one without a name, if the file has any group. Gmsh
// would drop them when it saves the mesh again, and meshio would refuse the file.
func (w *writer) groupOtherCells() {
	dim := w.file.Dim()
	for _, b := range w.blocks[dim] {
		if len(b.groups) == 0 && len(w.names) > 0 {
			b.groups = []int{w.addGroup(dim, "")}
		}
	}
}

// sortCells orders their blocks by a depth-first search, so that each follows those that should be ahead of it.
func (w *writer) sortCells(ordered [][2]int) {
	dim := w.file.Dim()
	blockOf := make([]*block, w.file.Elements[dim].Len())
	for _, b := range w.blocks[dim] {
		for _, cell := range b.elements {
			blockOf[cell] = b
		}
	}
	ahead := map[*block][]*block{}
	for _, pair := range ordered {
		ahead[blockOf[pair[1]]] = append(ahead[blockOf[pair[1]]], blockOf[pair[0]])
	}
	var sorted []*block
	isSeen := map[*block]bool{}
	var visit func(blocks []*block)
	visit = func(blocks []*block) {
		for _, b := range blocks {
			if !isSeen[b] {
				isSeen[b] = true
				visit(ahead[b])
				sorted = append(sorted, b)
			}
		}
	}
	visit(w.blocks[dim])
	w.blocks[dim] = sorted
}

func (w *writer) writeNames() {
	named := slices.DeleteFunc(sortedKeys(w.names), func(group entity) bool { return w.names[group] == "" })
	if len(named) == 0 {
		return
	}
	w.printf("$PhysicalNames\n%d\n", len(named))
	for _, group := range named {
		w.printf("%d %d \"%s\"\n", group.dim, group.tag, w.names[group])
	}
	w.printf("$EndPhysicalNames\n")
}

// writeEntities writes, for each, its tag, its position or its box, its groups, and that nothing bounds it.
func (w *writer) writeEntities() {
	w.printf("$Entities\n%d %d %d %d\n", len(w.blocks[0]), len(w.blocks[1]), len(w.blocks[2]), len(w.blocks[3]))
	for dim, blocks := range w.blocks {
		for k, b := range blocks {
			low, high := w.boxOf(&w.file.Elements[dim], b)
			w.printf("%d %v %v %v", k+1, low[0], low[1], low[2])
			if dim > 0 {
				w.printf(" %v %v %v", high[0], high[1], high[2])
			}
			w.printf(" %d", len(b.groups))
			for _, tag := range b.groups {
				w.printf(" %d", tag)
			}
			if dim > 0 {
				w.printf(" 0")
			}
			w.printf("\n")
		}
	}
	w.printf("$EndEntities\n")
}

func (w *writer) boxOf(elements *meshfile.Elements, b *block) (low, high [meshfile.Coordinates]float64) {
	for d := range low {
		low[d], high[d] = math.Inf(1), math.Inf(-1)
	}
	for _, i := range b.elements {
		for _, node := range elements.Nodes(i) {
			for d, x := range w.file.Point(node) {
				low[d] = min(low[d], x)
				high[d] = max(high[d], x)
			}
		}
	}
	return low, high
}

// writeNodes writes all as those of the first entity of cells, with the digits that give the same numbers back.
func (w *writer) writeNodes() {
	n := len(w.file.Points) / meshfile.Coordinates
	w.printf("$Nodes\n1 %d 1 %[1]d\n%d 1 0 %[1]d\n", n, w.file.Dim())
	for node := range n {
		w.writeLine(strconv.AppendInt(w.AvailableBuffer(), int64(node+1), 10))
	}
	for point := range slices.Chunk(w.file.Points, meshfile.Coordinates) {
		line := w.AvailableBuffer()
		for _, x := range point {
			line = append(strconv.AppendFloat(line, x, 'g', -1, 64), ' ')
		}
		w.writeLine(line[:len(line)-1])
	}
	w.printf("$EndNodes\n")
}

func (w *writer) writeElements() {
	var numBlocks, n int
	for dim, blocks := range w.blocks {
		numBlocks += len(blocks)
		n += w.file.Elements[dim].Len()
	}
	w.printf("$Elements\n%d %d 1 %[2]d\n", numBlocks, n)
	var tag int64
	for dim, blocks := range w.blocks {
		elements := &w.file.Elements[dim]
		for k, b := range blocks {
			kind := elements.Kind(b.elements[0])
			w.printf("%d %d %d %d\n", dim, k+1, familyOf(kind.Shape).complete[kind.Order-1], len(b.elements))
			for _, i := range b.elements {
				tag++
				line := strconv.AppendInt(w.AvailableBuffer(), tag, 10)
				for _, node := range elements.Nodes(i) {
					line = strconv.AppendInt(append(line, ' '), int64(node)+1, 10)
				}
				w.writeLine(line)
			}
		}
	}
	w.printf("$EndElements\n")
}

func (w *writer) writeLine(line []byte) { _, _ = w.Write(append(line, '\n')) }
