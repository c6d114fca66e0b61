package tensor

import (
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"

	kernels "github.com/saddle-opt/saddle/blas"
	"github.com/saddle-opt/saddle/internal/base/memory"
	"github.com/saddle-opt/saddle/internal/base/parallel"
	"github.com/saddle-opt/saddle/rom/internal/dense"
	"github.com/saddle-opt/saddle/rom/internal/subspace"
	"github.com/saddle-opt/saddle/sparse"
)

// The terms are cut into tasks, and those into chunks. Neither depends on the number of threads, so
// the sum has the same bits on any.
const (
	// termsPerChunk is the number of terms that one large matrix product adds up.
	termsPerChunk = 64
	// Each task has a partial sum as large as the result. So a task is at least minChunksPerTask
	// long, and there are at most maxTasks, which also limits the goroutines.
	minChunksPerTask = 8
	maxTasks         = 8
)

// project returns the blocks of T, the second derivative of the reduced residual.
func (t *Terms) project(basis *subspace.Basis) []block {
	var blocks []block
	for _, g := range t.groups {
		p := projection{
			row:       basis.Joint[g.row],
			left:      basis.Joint[g.left],
			right:     basis.Joint[g.right],
			symmetric: g.left == g.right,
		}
		if p.row.Vectors == nil || p.left.Vectors == nil || p.right.Vectors == nil {
			continue // A field without a basis adds nothing.
		}
		blocks = append(blocks, p.unpack(p.sum(g.terms))...)
	}
	return blocks
}

// A projection projects one group of bilinear terms. Term n adds z_leftᵀ·M_n·z_right to one row of
// the full residual, so the group adds Σ_jk S[i,j,k]·w_j·w_k to r_i, where
//
//	S[i,j,k] = Σ_n V_row[row of n, i]·P_n[j,k],    P_n = V_leftᵀ·M_n·V_right.
//
// Each P_n takes two small products. The sum over n is most of the work, and is one large product
// for each chunk of terms, with (j, k) as one index.
type projection struct {
	row, left, right subspace.Block
	// symmetric is set if left and right are the same block. Then the upper triangle of P_n + P_nᵀ
	// takes the place of P_n, which halves the large product.
	symmetric bool
}

// pairs returns the number of pairs (j, k) that are stored.
func (p *projection) pairs() int {
	if p.symmetric {
		return p.left.Reduced.Size * (p.left.Reduced.Size + 1) / 2
	}
	return p.left.Reduced.Size * p.right.Reduced.Size
}

// sum returns S, with a row for each i and a column for each stored pair (j, k).
func (p *projection) sum(terms []*sparse.Bilinear) []float64 {
	chunks := parallel.Count(len(terms), termsPerChunk)
	termsPerTask := termsPerChunk * max(minChunksPerTask, parallel.Count(chunks, maxTasks))
	tasks := parallel.Count(len(terms), termsPerTask)

	rows := p.row.Reduced.Size
	cols := p.pairs()
	storage := memory.Make[float64](tasks * rows * cols)
	partialSum := func(task int) []float64 { return storage[task*rows*cols:][:rows*cols] }

	workspaces := make([]workspace, parallel.Workers())
	parallel.For(len(workspaces), tasks, func(worker, task int) {
		first := task * termsPerTask
		end := min(len(terms), first+termsPerTask)
		sum := dense.General(rows, cols, partialSum(task))
		for chunk := range slices.Chunk(terms[first:end], termsPerChunk) {
			p.addChunk(sum, chunk, &workspaces[worker])
		}
	})

	// The result is a copy, so that it does not keep all the partial sums alive.
	total := slices.Clone(partialSum(0))
	for task := 1; task < tasks; task++ {
		floats.Add(total, partialSum(task))
	}
	return total
}

// A workspace belongs to one goroutine.
type workspace struct {
	rows     []float64 // for each term of a chunk, its row of V_row
	products []float64 // for each term of a chunk, its P_n as it is stored
	square   []float64 // one P_n, before it is made symmetric
	half     []float64 // the first of the two small products
}

// addChunk adds some terms to S.
func (p *projection) addChunk(sum blas64.General, chunk []*sparse.Bilinear, work *workspace) {
	leftSize := p.left.Reduced.Size
	rightSize := p.right.Reduced.Size
	work.rows = memory.Resize(work.rows, termsPerChunk*sum.Rows)
	work.products = memory.Resize(work.products, termsPerChunk*sum.Cols)
	work.square = memory.Resize(work.square, leftSize*rightSize)

	left := kernels.Rows{Matrix: p.left.Vectors.RawMatrix(), Offset: p.left.Full.First}
	right := kernels.Rows{Matrix: p.right.Vectors.RawMatrix(), Offset: p.right.Full.First}
	for n, term := range chunk {
		copy(work.rows[n*sum.Rows:], p.row.Vectors.RawRowView(term.Row-p.row.Full.First))
		left.Index = term.Left
		right.Index = term.Right
		work.half = memory.Resize(work.half, leftSize*len(term.Right))
		product := work.products[n*sum.Cols:][:sum.Cols]
		if p.symmetric {
			kernels.Sandwich(dense.General(leftSize, rightSize, work.square), left, term.Values, right, work.half)
			packSymmetric(product, work.square, leftSize)
		} else {
			kernels.Sandwich(dense.General(leftSize, rightSize, product), left, term.Values, right, work.half)
		}
	}

	rows := dense.General(len(chunk), sum.Rows, work.rows)
	products := dense.General(len(chunk), sum.Cols, work.products)
	blas64.Gemm(blas.Trans, blas.NoTrans, 1, rows, products, 1, sum)
}

// packSymmetric sets dst to the upper triangle of P + Pᵀ, row by row, for an n × n matrix P.
func packSymmetric(dst, p []float64, n int) {
	for j := range n {
		// Row j is read from the diagonal to the right, and column j from the diagonal down.
		row := p[j*n+j : (j+1)*n]
		inColumn := j*n + j
		out := dst[:len(row)]
		for k, v := range row {
			out[k] = v + p[inColumn]
			inColumn += n
		}
		dst = dst[len(row):]
	}
}

// unpack returns the blocks of the second derivative T[i,j,k] = S[i,j,k] + S[i,k,j]. If left and
// right differ, those two terms lie in different blocks.
func (p *projection) unpack(sum []float64) []block {
	size := p.row.Reduced.Size * p.left.Reduced.Size * p.right.Reduced.Size
	straight := block{i: p.row.Reduced, j: p.left.Reduced, k: p.right.Reduced, values: sum}
	swapped := block{i: p.row.Reduced, j: p.right.Reduced, k: p.left.Reduced, values: make([]float64, size)}

	next := 0
	for i := range straight.i.Size {
		for j := range straight.j.Size {
			firstK := 0
			if p.symmetric {
				firstK = j
			}
			for k := firstK; k < straight.k.Size; k++ {
				swapped.set(i, k, j, sum[next])
				if p.symmetric {
					swapped.set(i, j, k, sum[next])
				}
				next++
			}
		}
	}
	if p.symmetric {
		return []block{swapped}
	}
	return []block{straight, swapped}
}

// set sets one entry, whose indices count from the block's corner.
func (b *block) set(i, j, k int, value float64) {
	b.values[(i*b.j.Size+j)*b.k.Size+k] = value
}
