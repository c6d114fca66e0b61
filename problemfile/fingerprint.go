package problemfile

import (
	"crypto/sha256"
	"fmt"
	"hash"
	"io"
	"os"

	"github.com/saddle-opt/saddle/problemfile/internal/document"
)

// Checkpoints store a fingerprint, so what this file writes to the hash is part of their format.

// fingerprintOf returns a hash that has taken in the keys and values of a document, in their order.
func fingerprintOf(root *document.Node) hash.Hash {
	h := sha256.New()
	var write func(n *document.Node)
	write = func(n *document.Node) {
		// A hash never fails.
		_, _ = fmt.Fprintf(h, "%x %x %x %t %d\n", n.Key, n.Text, n.Number, n.Bool, len(n.Children))
		for _, child := range n.Children {
			write(child)
		}
	}
	write(root)
	return h
}

// addToFingerprint takes in the bytes of a file that has been read. A pipe cannot be read again, and is
// left out, as a file is whose error has been reported.
func (r *reader) addToFingerprint(path string) {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return
	}
	file, err := os.Open(path)
	if err != nil {
		return
	}
	defer file.Close() //nolint:errcheck // it was only read
	_, _ = io.Copy(r.fingerprint, file)
}
