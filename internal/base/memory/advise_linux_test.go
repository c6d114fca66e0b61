package memory

import (
	"bytes"
	"testing"
	"unsafe"
)

// The heap is in use while it is populated.
func TestPopulateKeepsContents(t *testing.T) {
	block := bytes.Repeat([]byte{7}, 3*hugePage)
	populate(uintptr(unsafe.Pointer(&block[1])), len(block)-1)
	if kept := bytes.Count(block, []byte{7}); kept != len(block) {
		t.Errorf("%d of %d bytes are as they were", kept, len(block))
	}
}
