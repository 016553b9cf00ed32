package prefetch

import "unsafe"

// lines asks for the cache lines of some bytes.
//
//go:noescape
func lines(p unsafe.Pointer, size uintptr)
