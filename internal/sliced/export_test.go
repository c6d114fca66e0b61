package sliced

// Bytes returns the memory that m holds for its entries.
func (m *Matrix) Bytes() int64 {
	const bundleBytes = height * (4 + 8)
	return int64(bundleBytes*len(m.bundles) + 4*len(m.order) + 8*len(m.start))
}
