// Package prefetch asks the processor for memory that is about to be read. It changes nothing but speed.
//
// A large fleet does not fit in the processor's caches. A step reads some forty small objects of its site,
// and would wait for one after another. Asked for together, they come together.
package prefetch

import (
	"reflect"
	"unsafe"
)

// Value asks for what p points to, which may be nothing.
func Value[T any](p *T) {
	if p != nil {
		lines(unsafe.Pointer(p), unsafe.Sizeof(*p)) //nolint:gosec // it is only a hint, and never read through
	}
}

// Slice asks for a slice's elements.
func Slice[S ~[]T, T any](s S) {
	if len(s) > 0 {
		lines(unsafe.Pointer(&s[0]), uintptr(len(s))*unsafe.Sizeof(s[0])) //nolint:gosec // as in Value
	}
}

// String asks for a string's bytes.
func String(s string) { Slice(unsafe.Slice(unsafe.StringData(s), len(s))) } //nolint:gosec // as in Value

// Map asks for a map's header. Only the map itself knows where its entries are.
func Map[K comparable, V any](m map[K]V) { lines(reflect.ValueOf(m).UnsafePointer(), 1) }
