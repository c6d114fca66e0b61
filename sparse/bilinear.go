package sparse

// A Bilinear is the term z[Left]ᵀ·M·z[Right] in row Row of a vector function
// of z. A list of them is a sparse third-order tensor, kept in small dense
// blocks so that it can be projected by matrix products.
type Bilinear struct {
	Row         int
	Left, Right []int
	// Values holds M transposed: M[a,b] is Values[b*len(Left)+a].
	Values []float64
}
