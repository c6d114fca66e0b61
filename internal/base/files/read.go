package files

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
)

// MaxSize keeps every count within 32 bits.
const MaxSize = 1<<31 - 1

// ErrTooLarge reports more than MaxSize bytes.
var ErrTooLarge = errors.New("the file is larger than 2 GiB")

// ReadFile is os.ReadFile with the limit, which holds for pipes too.
func ReadFile(path string) ([]byte, error) { return ReadAtMost(path, MaxSize, ErrTooLarge) }

// ReadAtMost is ReadFile with another limit, beyond which it returns tooLarge.
func ReadAtMost(path string, limit int64, tooLarge error) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close() //nolint:errcheck // it was only read
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	var data bytes.Buffer
	size := info.Size()
	if size <= limit {
		data.Grow(int(size) + bytes.MinRead)
		size, err = data.ReadFrom(io.LimitReader(file, limit+1))
	}
	if size > limit {
		return nil, fmt.Errorf("%s: %w", path, tooLarge)
	}
	return data.Bytes(), err
}
