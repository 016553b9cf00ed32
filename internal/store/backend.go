package store

import (
	"errors"
	"slices"
)

// ErrFenced means that a write was refused, as its writer no longer owns the site or has missed a change of it.
var ErrFenced = errors.New("another write came first")

// ErrUnreachable marks a request that failed for want of an answer, and may succeed later.
var ErrUnreachable = errors.New("no answer")

// ErrTooLarge marks a batch that the backend refuses for its size. That says nothing of the store as a whole.
var ErrTooLarge = errors.New("the change is too large to store")

// A Backend is an ordered map of bytes that survives a power cut. It is safe for concurrent use.
type Backend interface {
	// Read calls visit for the pairs of each range in turn, all as of one moment. A pair's
	// bytes are valid only during that call. An error of visit comes back with the backend's name.
	Read(visit func(Pair) error, ranges ...KeyRange) error
	// Write applies each batch, all or nothing, and returns once that is durable.
	// A batch that fails may have been applied.
	Write(batches []Batch) []Outcome
	Close() error
}

// A Pair is one record.
type Pair struct {
	Key, Value []byte
	Version    Version
}

// A Version names one write of a key. It is 0 for a key that does not exist.
type Version int64

// A KeyRange is the keys from From up to but not including To.
type KeyRange struct {
	From, To []byte
	Backward bool
	Limit    int // 0 for none
}

// A Batch removes some ranges, and then puts some pairs.
type Batch struct {
	Delete []KeyRange
	Put    []Pair
	// It is refused unless Fence holds, and the key Anchor, if given, still has the version
	// After. A backend with a single writer need only check that an Anchor of version 0 is absent.
	Fence  Fence
	Anchor []byte
	After  Version
}

// A Fence proves that the writer owns what it writes. The zero value claims nothing.
type Fence struct {
	Key     string
	Created int64
}

// An Outcome is what became of a batch.
type Outcome struct {
	Version Version // of the keys that it put
	Err     error
}

// Prefix returns the range of the keys that start with a prefix, whose last byte is not 0xff.
func Prefix(prefix []byte) KeyRange {
	to := append([]byte(nil), prefix...)
	to[len(to)-1]++
	return KeyRange{From: prefix, To: to}
}

func only(key []byte) KeyRange { return KeyRange{From: key, To: append(slices.Clip(key), 0)} }
