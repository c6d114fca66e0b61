package tensor

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/saddle-opt/saddle/internal/base/kernel"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/rom/internal/subspace"
)

// The terms are cut into tasks, and those into chunks. Neither depends on the number of threads, so
// the sum has the same bits on any.
const (
	// termsPerChunk is the number of terms that one large matrix product adds up.
	termsPerChunk = 32
	// Each task has a partial sum as large as the result. So a task is at least minChunksPerTask
	// long, and there are at most maxTasks, which also limits the goroutines.
	minChunksPerTask = 16
	maxTasks         = 8
)

// A projector is a group of terms in either precision.
type projector interface {
	// project returns the group's blocks of T, the second derivative of the reduced residual.
	project(basis subspace.BlockDiagonal) []block
}

// Project returns T, for a basis with a block for each of those of the terms. It has so many equations and unknowns.
func (t *Terms) Project(basis subspace.BlockDiagonal, equations, unknowns int) *Tensor {
	tensor := &Tensor{contracted: mat.NewDense(equations, unknowns, nil)}
	for _, g := range t.groups {
		tensor.blocks = append(tensor.blocks, g.project(basis)...)
	}
	return tensor
}

func (c *converted[T]) project(basis subspace.BlockDiagonal) []block {
	factors := map[int]*factor[T]{}
	for _, number := range []int{c.row, c.left, c.right} {
		if basis[number].Vectors == nil {
			return nil // A field without a basis adds nothing.
		}
		if factors[number] == nil {
			factors[number] = newFactor[T](basis[number])
		}
	}
	p := projection[T]{kernels: kernel.Best[T](), row: factors[c.row], left: factors[c.left], right: factors[c.right]}
	p.layOut()
	return p.unpack(p.sum(c.terms), c.unit)
}

// A projection projects one group of bilinear terms. Term n adds z_leftᵀ·M_n·z_right to one row of
// the full residual, so the group adds Σ_jk S[i,j,k]·w_j·w_k to r_i, where
//
//	S[i,j,k] = Σ_n V_row[row of n, i]·P_n[j,k],    P_n = V_leftᵀ·M_n·V_right.
//
// Each P_n takes two small products. The sum over n is most of the work, and is one large product
// for each chunk of terms, with (j, k) as one index. The kernels subtract their products, so
// the signs alternate, and the sum is −S.
type projection[T kernel.Float] struct {
	kernels          *kernel.Set[T]
	row, left, right *factor[T]
	// strips are the parts of P_n that are stored, one after another, in so many pairs (j, k).
	strips []strip
	pairs  int
}

// A strip is some columns of P_n, from one row down.
type strip struct{ firstRow, rows, firstColumn, columns int }

// isSymmetric reports whether left and right are the same block. Then the lower triangle of
// P_n + P_nᵀ takes the place of P_n, which nearly halves the large product.
func (p *projection[T]) isSymmetric() bool { return p.left == p.right }

func (p *projection[T]) layOut() {
	const stripWidth = 8 // so that the heights are whole vectors
	size := p.left.Reduced.Size
	if p.isSymmetric() {
		for first := 0; first < size; {
			columns := 1 + (size-first-1)%stripWidth
			p.strips = append(p.strips, strip{first, size - first, first, columns})
			first += columns
		}
	} else {
		p.strips = []strip{{rows: size, columns: p.right.Reduced.Size}}
	}
	for _, s := range p.strips {
		p.pairs += s.rows * s.columns
	}
}

// sum returns −S, with all the stored pairs for one i after those for another.
func (p *projection[T]) sum(terms []term[T]) []float64 {
	chunks := parallel.Count(len(terms), termsPerChunk)
	termsPerTask := termsPerChunk * max(minChunksPerTask, parallel.Count(chunks, maxTasks))
	tasks := parallel.Count(len(terms), termsPerTask)

	size := p.row.Reduced.Size * p.pairs
	partialSums := memory.Make[T](tasks * size)
	workspaces := make([]workspace[T], parallel.Workers())
	parallel.For(len(workspaces), tasks, func(worker, task int) {
		first := task * termsPerTask
		end := min(len(terms), first+termsPerTask)
		sum := kernel.Matrix[T]{Data: partialSums[task*size:][:size], Stride: p.pairs}
		for chunk := range slices.Chunk(terms[first:end], termsPerChunk) {
			p.subtractChunk(sum, chunk, &workspaces[worker])
		}
	})

	total := make([]float64, size)
	for partialSum := range slices.Chunk(partialSums, size) {
		for i, v := range partialSum {
			total[i] += float64(v)
		}
	}
	return total
}

// A workspace belongs to one goroutine.
type workspace[T kernel.Float] struct {
	rows     []T // for each term of a chunk, its row of V_row
	products []T // for each term of a chunk, its P_n as it is stored
	left     []T // a term's rows of V_left
	sides    []T // the factors of its second small product
	zeros    []T // a column that a product is subtracted from
}

// subtractChunk takes some terms into the sum.
func (p *projection[T]) subtractChunk(sum kernel.Matrix[T], chunk []term[T], work *workspace[T]) {
	rows := p.row.Reduced.Size
	work.rows = memory.Resize(work.rows, termsPerChunk*rows)
	work.products = memory.Resize(work.products, termsPerChunk*p.pairs)
	work.zeros = memory.Resize(work.zeros, p.left.Reduced.Size)
	for n := range chunk {
		p.row.gather(work.rows[n*rows:], chunk[n].row)
		p.multiply(work.products[n*p.pairs:], &chunk[n], work)
	}
	p.kernels.Apply(&kernel.Update[T]{
		M: p.pairs, N: rows, K: len(chunk),
		Dst: sum, Src: sum,
		A: kernel.Matrix[T]{Data: work.products, Stride: p.pairs},
		B: kernel.Matrix[T]{Data: work.rows, Stride: rows}, Transposed: true,
	})
}

// multiply sets dst to a term's P = H·Rᵀ, where R is its part of V_rightᵀ, and H = V_leftᵀ·M.
// The two lie side by side, so that P + Pᵀ is the one product [H R]·[R H]ᵀ.
func (p *projection[T]) multiply(dst []T, t *term[T], work *workspace[T]) {
	leftSize, rightSize, inner := p.left.Reduced.Size, p.right.Reduced.Size, len(t.right)
	work.left = memory.Resize(work.left, leftSize*len(t.left))
	work.sides = memory.Resize(work.sides, (2*leftSize+rightSize)*inner)
	half := kernel.Matrix[T]{Data: work.sides, Stride: leftSize}
	right := kernel.Matrix[T]{Data: work.sides[leftSize*inner:], Stride: rightSize}
	zero := kernel.Matrix[T]{Data: work.zeros}
	p.left.gather(work.left, t.left...)
	p.right.gather(right.Data, t.right...)
	p.kernels.Apply(&kernel.Update[T]{
		M: leftSize, N: inner, K: len(t.left),
		Dst: half, Src: zero,
		A: kernel.Matrix[T]{Data: work.left, Stride: leftSize},
		B: kernel.Matrix[T]{Data: t.values, Stride: len(t.left)},
	})
	product := kernel.Update[T]{K: inner, Src: zero, Transposed: true}
	if p.isSymmetric() {
		copy(right.From(0, inner).Data, half.Data[:leftSize*inner])
		product.K = 2 * inner
	}
	for _, s := range p.strips {
		product.M = s.rows
		product.N = s.columns
		product.Dst = kernel.Matrix[T]{Data: dst, Stride: s.rows}
		product.A = half.From(s.firstRow, 0)
		product.B = right.From(s.firstColumn, 0)
		p.kernels.Apply(&product)
		dst = dst[s.rows*s.columns:]
	}
}

// unpack returns the blocks of the second derivative T[i,j,k] = S[i,j,k] + S[i,k,j], from −S in
// some unit. If left and right differ, those two terms lie in different blocks.
func (p *projection[T]) unpack(sum []float64, unit float64) []block {
	row, left, right := p.row.Reduced, p.left.Reduced, p.right.Reduced
	blocks := []block{newBlock(row, left, right)}
	if !p.isSymmetric() {
		blocks = append(blocks, newBlock(row, right, left))
	}
	straight, swapped := &blocks[0], &blocks[len(blocks)-1]
	for i := range row.Size {
		for _, s := range p.strips {
			for k := s.firstColumn; k < s.firstColumn+s.columns; k++ {
				for j, v := range sum[:s.rows] {
					straight.set(i, s.firstRow+j, k, -unit*v)
					swapped.set(i, k, s.firstRow+j, -unit*v)
				}
				sum = sum[s.rows:]
			}
		}
	}
	return blocks
}

func newBlock(i, j, k subspace.Span) block {
	return block{i: i, j: j, k: k, values: make([]float64, i.Size*j.Size*k.Size)}
}

// set sets one entry, whose indices count from the block's corner.
func (b *block) set(i, j, k int, value float64) {
	b.values[(i*b.j.Size+j)*b.k.Size+k] = value
}
