package boltfile

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"

	"sond/internal/testkit"
)

var trailKey = []byte("trail")

// noting returns a migration that leaves a word in the file, and then gives a result.
func noting(word string, result error) Migration {
	return func(records *bolt.Bucket) error {
		return errors.Join(records.Put(trailKey, []byte(string(records.Get(trailKey))+word)), result)
	}
}

func TestEachMigrationRunsOnceInOrderAndWholeOrNotAtAll(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	for i, c := range []struct {
		version     int
		migrations  map[int]Migration
		wantErr     string
		wantVersion int
		wantTrail   string
	}{
		{1, nil, "", 1, ""},
		{2, nil, "it has format 1, which this program no longer reads", 1, ""},
		{3, map[int]Migration{1: noting("a", nil), 2: noting("x", errors.New("no room"))}, "no room", 2, "a"},
		{4, map[int]Migration{1: noting("a", nil), 2: noting("b", nil), 3: noting("c", nil)}, "", 4, "abc"},
		{4, map[int]Migration{3: noting("c", nil)}, "", 4, "abc"},
		{3, nil, "use a later release", 4, "abc"},
	} {
		f, err := Open(path, Format{Kind: "test", Version: c.version, Program: "program", Migrations: c.migrations}, Throwaway)
		if err == nil {
			testkit.Must(t, f.Close())
		}
		if (err == nil) != (c.wantErr == "") || err != nil && !strings.Contains(err.Error(), c.wantErr) {
			t.Errorf("opening %d gives %v, want %q", i, err, c.wantErr)
		}

		f, err = OpenReadOnly(path, Format{Kind: "test", Version: 9})
		testkit.Must(t, err)
		testkit.Must(t, f.View(func(records *bolt.Bucket) error {
			if trail := string(records.Get(trailKey)); f.Version() != c.wantVersion || trail != c.wantTrail {
				t.Errorf("after opening %d it has version %d and the trail %q", i, f.Version(), trail)
			}
			return nil
		}))
		testkit.Must(t, f.Close())
	}
}
