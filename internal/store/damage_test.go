package store_test

import (
	"bytes"
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"sond/internal/boltfile"
	"sond/internal/store"
	"sond/internal/store/storetest"
	"sond/internal/testkit"
)

func filledFile(t *testing.T) (path string, s *store.Store) {
	t.Helper()
	path = filepath.Join(t.TempDir(), store.FileName)
	backend, err := store.OpenBolt(path, boltfile.Throwaway)
	testkit.Must(t, err)
	t.Cleanup(func() { _ = backend.Close() })
	return path, fill(t, &store.Store{Backend: backend})
}

func TestASecondDaemonIsToldOfTheFirst(t *testing.T) {
	path, _ := filledFile(t)
	if _, err := store.OpenBolt(path, boltfile.Synced); err == nil || !strings.Contains(err.Error(), "sond.db is in use by another sond") {
		t.Errorf("got %v", err)
	}
}

// readWhole opens a file as a daemon does, and reads all of it.
func readWhole(path string) error {
	backend, err := store.OpenBolt(path, boltfile.Synced)
	if err != nil {
		return err
	}
	s := &store.Store{Backend: backend}
	return cmp.Or(s.Dump(func(store.Pair) error { return nil }), s.Close())
}

func TestADamagedFileIsRefusedByNameAndLeftAsItIs(t *testing.T) {
	source, s := filledFile(t)
	testkit.Must(t, s.Close())
	whole, err := os.ReadFile(source)
	testkit.Must(t, err)
	metaPages := 2 * os.Getpagesize()
	// An empty file of another format stands for any, as the format is checked before a record is read.
	other := func(format boltfile.Format) []byte {
		path := filepath.Join(t.TempDir(), "other")
		f, err := boltfile.Open(path, format, boltfile.Throwaway)
		testkit.Must(t, err)
		testkit.Must(t, f.Close())
		content, err := os.ReadFile(path)
		testkit.Must(t, err)
		return content
	}
	for name, c := range map[string]struct {
		content []byte
		want    string
	}{
		"empty":        {[]byte{}, "is damaged: it is empty"},
		"not bbolt":    {bytes.Repeat([]byte("text\n"), 20_000), "is damaged"},
		"cut":          {whole[:2*metaPages], "is damaged"},
		"overwritten":  {append(slices.Clone(whole[:metaPages]), bytes.Repeat([]byte{0xa5}, len(whole)-metaPages)...), "is damaged"},
		"one record":   {bytes.ReplaceAll(whole, []byte("detail of ab"), []byte("detail of xy")), "fails its checksum"},
		"later format": {other(boltfile.Format{Kind: "sond store", Version: store.Format + 1}), "use a later release"},
		"another kind": {other(boltfile.Format{Kind: "spool", Version: store.Format}), "it is not a sond store"},
	} {
		path := filepath.Join(t.TempDir(), store.FileName)
		testkit.Must(t, os.WriteFile(path, c.content, 0o600))
		if err := readWhole(path); err == nil || !strings.Contains(err.Error(), path) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v", name, err)
		}
		if left, _ := os.ReadFile(path); !bytes.Equal(left, c.content) {
			t.Errorf("%s: the file was changed", name)
		}
	}
}

func TestEveryKindOfRecordHasAChecksumThatCoversItsKey(t *testing.T) {
	storetest.Each(t, func(t *testing.T, open storetest.Opener) {
		s := open("x")
		commit(t, s, creation("a", 2))
		pairs := storetest.Dump(t, s)
		for i, p := range pairs {
			flipped := slices.Clone(p.Value)
			flipped[0] ^= 1
			for _, value := range [][]byte{flipped, pairs[(i+1)%len(pairs)].Value} {
				write(t, s, store.Batch{Put: []store.Pair{{Key: p.Key, Value: value}}})
				if err := s.Dump(func(store.Pair) error { return nil }); !errors.Is(err, boltfile.ErrDamaged) {
					t.Errorf("another value for %q gives %v", p.Key, err)
				}
			}
			write(t, s, store.Batch{Put: []store.Pair{p}})
		}
	})
}
