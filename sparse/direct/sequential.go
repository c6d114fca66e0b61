//go:build cgo && !nomumps && !mpi

package direct

import "C"

// withMUMPS calls do when it is its turn with the library.
func withMUMPS(do func()) {
	library.Lock()
	defer library.Unlock()
	do()
}

func distribute(main func()) error {
	defer lastCall(endLasting)
	main()
	return nil
}

func ranks() int { return 1 }

// communicator returns MUMPS's stand-in for MPI_COMM_WORLD.
func communicator(bool) C.int { return -987654 }

func announce(*mumpsMemory, int) {}

func onAllRanks(holds bool) bool { return holds }

func gatherFactorBytes(m *mumpsMemory) []int64 { return []int64{m.ownFactorBytes()} }
