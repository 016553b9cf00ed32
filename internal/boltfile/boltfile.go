// Package boltfile opens a bbolt file with the care that bbolt leaves to its
// user: a format version with migrations, a checksum on each record, and damage
// reported as an error, with the file left as it is.
package boltfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"sond/internal/wholefile"
)

// lockWait lets a process that was just killed finish letting go of the file.
const lockWait = 500 * time.Millisecond

var (
	metaBucket, recordBucket = []byte("meta"), []byte("records")
	kindKey, versionKey      = []byte("kind"), []byte("version")
)

var (
	// ErrDamaged marks a file or record that is not as it was written.
	ErrDamaged = errors.New("damaged")
	// ErrBadRecord is the ErrDamaged of one record, in a file that may be sound otherwise. Its key follows in the text.
	ErrBadRecord = fmt.Errorf("%w: record", ErrDamaged)
)

// A Format names what a file holds.
type Format struct {
	Kind    string // such as "sond store"
	Version int
	Program string // what keeps it open
	// Migrations has one step for each earlier version, which takes a file from that version to the next.
	Migrations map[int]Migration
}

// A Migration changes a file in one transaction, which also raises the file's version.
type Migration func(records *bolt.Bucket) error

// Durability says whether a commit waits for the disk.
type Durability bool

// The durabilities.
const (
	Synced Durability = false
	// Throwaway is for a file that will not outlive its process.
	Throwaway Durability = true
)

// A File is an open bbolt file with one bucket of records.
type File struct {
	db      *bolt.DB
	path    string
	version int
}

// Open opens the file at path, or makes it and its folder. It brings a file of an earlier version up to date.
func Open(path string, format Format, durability Durability) (*File, error) {
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		if err := create(path, format); err != nil {
			return nil, fmt.Errorf("cannot make %s: %w", path, err)
		}
	}
	f, err := open(path, format, &bolt.Options{NoSync: bool(durability), FreelistType: bolt.FreelistMapType})
	if err != nil {
		return nil, err
	}
	if err := f.migrate(format); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// OpenReadOnly opens a file that must exist, and never writes to it.
// A file of an earlier version stays so, and the caller must mind its [File.Version].
func OpenReadOnly(path string, format Format) (*File, error) {
	// A writer cannot do without the list of free pages, so a check of the file must read it too.
	return open(path, format, &bolt.Options{ReadOnly: true, PreLoadFreelist: true})
}

func open(path string, format Format, options *bolt.Options) (*File, error) {
	options.Timeout = lockWait
	f := &File{path: path}
	err := recovering(func() (err error) {
		f.version, err = inspect(path, format)
		if err != nil {
			return err
		}
		f.db, err = bolt.Open(path, 0o600, options)
		return err
	})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, fmt.Errorf("%s is in use by another %s; stop that one, or give this one another folder",
			path, format.Program)
	}
	if err != nil {
		return nil, f.name(err)
	}
	return f, nil
}

// migrate takes one step at a time, so that a crash leaves the file whole in one version or the next.
func (f *File) migrate(format Format) error {
	for ; f.version < format.Version; f.version++ {
		step := format.Migrations[f.version]
		if step == nil {
			return f.name(fmt.Errorf("it has format %d, which this %s no longer reads", f.version, format.Program))
		}
		err := f.Update(func(records *bolt.Bucket) error {
			if err := step(records); err != nil {
				return fmt.Errorf("%w, so it stays in format %d", err, f.version)
			}
			return putVersion(records.Tx().Bucket(metaBucket), f.version+1)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func putVersion(meta *bolt.Bucket, version int) error {
	return meta.Put(versionKey, []byte(strconv.Itoa(version)))
}

// Version returns the version of the file's format.
func (f *File) Version() int { return f.version }

// create makes the file whole, so that an empty or half-made one can only be damage.
func create(path string, format Format) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	err := wholefile.Make(path, wholefile.New, func(draft string) error { return stamp(draft, format) })
	if errors.Is(err, fs.ErrExist) { // another process started at the same moment
		return nil
	}
	return err
}

func stamp(path string, format Format) error {
	db, err := bolt.Open(path, 0o600, nil)
	if err != nil {
		return err
	}
	err = db.Update(func(tx *bolt.Tx) error {
		meta, err := tx.CreateBucket(metaBucket)
		if err != nil {
			return err
		}
		_, err = tx.CreateBucket(recordBucket)
		return errors.Join(err, meta.Put(kindKey, []byte(format.Kind)), putVersion(meta, format.Version))
	})
	return errors.Join(err, db.Close())
}

// inspect checks the file read-only, and returns its version.
func inspect(path string, format Format) (version int, err error) {
	info, err := os.Stat(path)
	if err != nil {
		return 0, err
	}
	if info.Size() == 0 {
		return 0, fmt.Errorf("%w: it is empty", ErrDamaged)
	}
	db, err := bolt.Open(path, 0o600, &bolt.Options{Timeout: lockWait, ReadOnly: true})
	if _, system := errors.AsType[*fs.PathError](err); system || errors.Is(err, bolterrors.ErrTimeout) {
		return 0, err
	}
	if err != nil {
		return 0, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	defer func() { _ = db.Close() }()
	err = db.View(func(tx *bolt.Tx) error {
		if tx.Size() > info.Size() {
			return fmt.Errorf("%w: it was cut from %d bytes to %d", ErrDamaged, tx.Size(), info.Size())
		}
		meta := tx.Bucket(metaBucket)
		if meta == nil || tx.Bucket(recordBucket) == nil || string(meta.Get(kindKey)) != format.Kind {
			return fmt.Errorf("it is not a %s", format.Kind)
		}
		stated := string(meta.Get(versionKey))
		version, err = strconv.Atoi(stated)
		if err != nil || version < 1 || version > format.Version {
			return fmt.Errorf("it has format %q, and this %s reads format %d; use a later release",
				stated, format.Program, format.Version)
		}
		return nil
	})
	return version, err
}

// recovering turns into an error the panic or memory fault with which bbolt meets a bad page.
func recovering(do func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v", ErrDamaged, cause)
		}
	}()
	return do()
}

// An Error is a failure that names its file.
type Error struct {
	Path string
	Err  error
}

func (e *Error) Error() string {
	if errors.Is(e.Err, ErrDamaged) {
		return fmt.Sprintf("%s is %v; it was left as it is", e.Path, e.Err)
	}
	return fmt.Sprintf("%s: %v", e.Path, e.Err)
}

func (e *Error) Unwrap() error { return e.Err }

func (f *File) name(err error) error {
	if err == nil {
		return nil
	}
	return &Error{f.path, err}
}

// View reads the records in one transaction.
func (f *File) View(read func(*bolt.Bucket) error) error { return f.transact(f.db.View, read) }

// Update changes the records in one transaction, all or nothing.
func (f *File) Update(write func(*bolt.Bucket) error) error { return f.transact(f.db.Update, write) }

func (f *File) transact(in func(func(*bolt.Tx) error) error, do func(*bolt.Bucket) error) error {
	return f.name(recovering(func() error {
		return in(func(tx *bolt.Tx) error { return do(tx.Bucket(recordBucket)) })
	}))
}

// Close lets go of the file.
func (f *File) Close() error { return f.name(f.db.Close()) }
