//go:build !unix

package interrupt

import "os"

var systemSignals []os.Signal
