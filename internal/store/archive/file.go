package archive

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"sond/internal/boltfile"
	"sond/internal/store"
)

// ReadFile hands use the records of an archive, or of a store that is not in use, or of the one
// in a data folder. It writes nothing. A store is of the kind Backup. Faults of the file name it.
func ReadFile(path string, use func(Kind, Dump) error) error {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, store.FileName)
	}
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	if isStore(f) {
		return readStore(path, use)
	}
	return Read(path, f, use)
}

// Read is ReadFile for an archive that comes as a stream.
func Read(name string, r io.Reader, use func(Kind, Dump) error) error {
	a, err := NewReader(r)
	if err == nil {
		return nameDamage(name, use(a.Kind, a.Dump))
	}
	if errors.Is(err, boltfile.ErrDamaged) {
		return nameDamage(name, err)
	}
	return fmt.Errorf("%s: %w", name, err)
}

// isStore goes by the name too, so that a store whose start is lost is called damaged.
func isStore(f *os.File) bool {
	const boltMagic, boltMagicAt = 0xed0cdaed, 16
	var magic [4]byte
	_, _ = f.ReadAt(magic[:], boltMagicAt) // a pipe gives nothing, and loses nothing
	return binary.NativeEndian.Uint32(magic[:]) == boltMagic || filepath.Base(f.Name()) == store.FileName
}

func readStore(path string, use func(Kind, Dump) error) error {
	backend, err := store.ReadBolt(path)
	if err != nil {
		return err
	}
	s := &store.Store{Backend: backend}
	err = s.Unlisted()
	if err == nil {
		err = use(Backup, s.Dump)
	}
	return errors.Join(nameDamage(path, err), s.Close())
}

func nameDamage(name string, err error) error {
	_, named := errors.AsType[*boltfile.Error](err)
	if errors.Is(err, boltfile.ErrDamaged) && !named {
		return fmt.Errorf("%s is %w", name, err)
	}
	return err
}
