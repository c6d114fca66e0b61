// Package scale finds the units in which a problem's quantities are about 1, and converts
// vectors and operators between them and the problem's own.
//
// [Units] and [Matrix] convert. An [Estimator] finds units in three steps:
//
//  1. It observes magnitudes at the start: the variables, their distances from bounds, and
//     the first and second derivatives. Entries that are only noise are left out.
//  2. It fits the logarithms of the units, so that the scaled magnitudes are near 1.
//  3. It rounds each unit to a power of two, by which scaling is exact.
//
// Quantities that belong together, such as the values of a field, are [Groups] with one
// unit each. Start reading at [Estimator.Add]. docs/optimality.md has the user's view.
package scale
