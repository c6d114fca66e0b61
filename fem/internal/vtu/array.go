package vtu

import (
	"bytes"
	"compress/zlib"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"unicode"

	"github.com/saddle-opt/saddle/internal/base/files"
)

var errShort = errors.New("it ends too early")

// decode returns the values of an array.
func (f *file) decode(a *dataArray) (values []float64, err error) {
	switch {
	case a.Format == "ascii":
		values, err = parseText(f.textOf(a))
	case a.Format == "binary":
		values, err = f.unpack(a.Type, &base64Reader{text: f.textOf(a)})
	case a.Format != "appended":
		err = fmt.Errorf("it has the unknown format %q", a.Format)
	case a.Offset < 0 || a.Offset > len(f.appended):
		err = errShort
	case f.Appended.Encoding == "raw":
		values, err = f.unpack(a.Type, bytes.NewReader(f.appended[a.Offset:]))
	default:
		values, err = f.unpack(a.Type, &base64Reader{text: f.appended[a.Offset:]})
	}
	if err != nil {
		return nil, fmt.Errorf("in the array %q: %w", a.Name, err)
	}
	return values, nil
}

func parseText(text []byte) ([]float64, error) {
	var values []float64
	for word := range bytes.FieldsSeq(text) {
		value, err := strconv.ParseFloat(string(word), 64)
		if err != nil {
			return nil, fmt.Errorf("%.40q is no number", word)
		}
		values = append(values, value)
	}
	return values, nil
}

// A base64Reader allows padding after any four characters, since writers pad a header and its data apart.
type base64Reader struct {
	text    []byte
	buffer  [3]byte
	pending []byte // the part of the buffer that is not yet read
}

func (r *base64Reader) Read(dst []byte) (n int, err error) {
	for n < len(dst) {
		if len(r.pending) == 0 {
			if decoded := r.decodeRun(dst[n:]); decoded > 0 {
				n += decoded
				continue
			}
			if err := r.decodeGroup(); err != nil {
				return n, err
			}
		}
		copied := copy(dst[n:], r.pending)
		r.pending = r.pending[copied:]
		n += copied
	}
	return n, nil
}

// decodeRun decodes as many groups of four plain characters as come next and fit, and returns the number of bytes.
func (r *base64Reader) decodeRun(dst []byte) int {
	run := r.text[:min(len(r.text), len(dst)/3*4)]
	if end := slices.IndexFunc(run, func(c byte) bool { return c == '=' || c <= ' ' }); end >= 0 {
		run = run[:end]
	}
	n, _ := base64.StdEncoding.Decode(dst, run[:len(run)/4*4]) // decodeGroup meets any error again
	r.text = r.text[n/3*4:]
	return n
}

func (r *base64Reader) decodeGroup() error {
	var group [4]byte
	for i := range group {
		r.text = bytes.TrimLeftFunc(r.text, unicode.IsSpace)
		if len(r.text) == 0 {
			return io.EOF
		}
		group[i] = r.text[0]
		r.text = r.text[1:]
	}
	n, err := base64.StdEncoding.Decode(r.buffer[:], group[:])
	r.pending = r.buffer[:n]
	return err
}

func (f *file) order() binary.ByteOrder {
	if f.ByteOrder == "BigEndian" {
		return binary.BigEndian
	}
	return binary.LittleEndian
}

// unpack reads a header with the number of bytes, and then the values.
func (f *file) unpack(kind string, r io.Reader) ([]float64, error) {
	read := f.readPlain
	if f.Compressor != "" {
		read = f.readCompressed
	}
	data, err := read(r)
	if err != nil {
		return nil, err
	}
	convert, ok := converters[kind]
	if !ok {
		return nil, fmt.Errorf("it has the type %q, which is no number", kind)
	}
	return convert(data, f.order())
}

// readCounts reads n numbers of a header.
func (f *file) readCounts(r io.Reader, n int) ([]int, error) {
	kind, size := "UInt32", 4
	if f.HeaderType == "UInt64" {
		kind, size = f.HeaderType, 8
	}
	data, err := appendBytes(nil, r, n*size)
	if err != nil {
		return nil, err
	}
	values, err := converters[kind](data, f.order())
	var counts []int
	for _, value := range values {
		if value > files.MaxSize {
			return nil, files.ErrTooLarge
		}
		counts = append(counts, int(value))
	}
	return counts, err
}

// appendBytes reads exactly n. It allocates only in proportion to those that come, whatever a header claims.
func appendBytes(data []byte, r io.Reader, n int) ([]byte, error) {
	const firstStep = 1 << 16
	for n > 0 {
		step := min(n, max(firstStep, len(data)))
		if cap(data)-len(data) < step {
			data = slices.Grow(data, max(step, len(data)))
		}
		_, err := io.ReadFull(r, data[len(data):][:step])
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			err = errShort
		}
		if err != nil {
			return nil, err
		}
		data = data[:len(data)+step]
		n -= step
	}
	return data, nil
}

func (f *file) readPlain(r io.Reader) ([]byte, error) {
	size, err := f.readCounts(r, 1)
	if err != nil {
		return nil, err
	}
	return appendBytes(make([]byte, 0, min(size[0], f.size)), r, size[0])
}

// readCompressed reads the number of blocks, their size, the size of the last or else 0, the compressed
// size of each, and then the blocks.
func (f *file) readCompressed(r io.Reader) ([]byte, error) {
	if f.Compressor != "vtkZLibDataCompressor" {
		return nil, fmt.Errorf("it is compressed by %.40q; save it with zlib, or uncompressed", f.Compressor)
	}
	header, err := f.readCounts(r, 3)
	if err != nil {
		return nil, err
	}
	blocks, size, lastSize := header[0], header[1], header[2]
	if (blocks-1)*size+lastSize > files.MaxSize {
		return nil, files.ErrTooLarge
	}
	compressedSizes, err := f.readCounts(r, blocks)
	if err != nil {
		return nil, err
	}
	var data []byte
	for i, compressedSize := range compressedSizes {
		if i == blocks-1 && lastSize > 0 {
			size = lastSize
		}
		data, err = appendBlock(data, r, compressedSize, size)
		if err != nil {
			return nil, err
		}
	}
	return data, nil
}

func appendBlock(data []byte, r io.Reader, compressedSize, size int) ([]byte, error) {
	compressed, err := appendBytes(nil, r, compressedSize)
	if err != nil {
		return nil, err
	}
	inflater, err := zlib.NewReader(bytes.NewReader(compressed))
	if err != nil {
		return nil, err
	}
	return appendBytes(data, inflater, size)
}

// converters read the bytes of each of VTK's types.
var converters = map[string]func([]byte, binary.ByteOrder) ([]float64, error){
	"Int8": convert[int8], "Int16": convert[int16], "Int32": convert[int32], "Int64": convert[int64],
	"UInt8": convert[uint8], "UInt16": convert[uint16], "UInt32": convert[uint32], "UInt64": convert[uint64],
	"Float32": convert[float32], "Float64": convert[float64],
}

type number interface {
	int8 | int16 | int32 | int64 | uint8 | uint16 | uint32 | uint64 | float32 | float64
}

func convert[T number](data []byte, order binary.ByteOrder) ([]float64, error) {
	size := binary.Size(T(0))
	values := make([]float64, 0, len(data)/size)
	var buffer [1024]T
	for chunk := range slices.Chunk(data, len(buffer)*size) {
		typed := buffer[:len(chunk)/size]
		if _, err := binary.Decode(chunk, order, typed); err != nil {
			return nil, err
		}
		for _, value := range typed {
			values = append(values, float64(value))
		}
	}
	return values, nil
}
