package files

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/text/encoding/unicode"
)

// Text returns the contents of a text file with "\n" for each end of a line, and without a byte-order
// mark. UTF-16 becomes UTF-8. Any other bytes are left as they are, and may not be valid UTF-8.
func Text(data []byte) (string, error) {
	data, err := Narrow(data)
	if err != nil {
		return "", err
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return "", errors.New("it is no text in UTF-8 or UTF-16, since it has zero bytes")
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(data)), nil
}

// Narrow returns the contents of a file that begins with text, without a byte-order mark. UTF-16 becomes UTF-8.
func Narrow(data []byte) ([]byte, error) {
	if order, isUTF16 := orderOfUTF16(data); isUTF16 {
		var err error
		data, err = unicode.UTF16(order, unicode.UseBOM).NewDecoder().Bytes(data)
		if err != nil {
			return nil, fmt.Errorf("it is no valid UTF-16: %w", err)
		}
	}
	return bytes.TrimLeft(data, "\uFEFF"), nil
}

// orderOfUTF16 knows that encoding by its mark, or by the zero beside a first character in ASCII.
func orderOfUTF16(data []byte) (order unicode.Endianness, isUTF16 bool) {
	switch {
	case len(data) < 2:
		return order, false
	case data[0] == 0xff && data[1] == 0xfe, data[0] != 0 && data[1] == 0:
		return unicode.LittleEndian, true
	case data[0] == 0xfe && data[1] == 0xff, data[0] == 0 && data[1] != 0:
		return unicode.BigEndian, true
	}
	return order, false
}
