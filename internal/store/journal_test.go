package store_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"
	"google.golang.org/protobuf/encoding/protowire"

	"sond/internal/boltfile"
	"sond/internal/store"
	"sond/internal/testkit"
)

func number(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }

// chunk encodes a journal's entries, each of which is a site and then keys and values by turns.
func chunk(first uint64, entries ...[]string) (encoded []byte) {
	for _, fields := range entries {
		var body []byte
		for _, field := range fields {
			body = protowire.AppendString(body, field)
		}
		length := binary.BigEndian.AppendUint32(nil, uint32(len(body)+8))
		encoded = append(encoded, boltfile.Seal(number(first), append(length, body...))...)
	}
	return encoded
}

// journaled makes a file of format 1 whose journal has the entries 5 to 10, and then lets a test change that.
func journaled(t *testing.T, change func(chunks *bolt.Bucket) error) (path string, content []byte) {
	t.Helper()
	path = filepath.Join(t.TempDir(), store.FileName)
	file, err := boltfile.Open(path, boltfile.Format{Kind: "sond store", Version: 1}, boltfile.Throwaway)
	testkit.Must(t, err)
	testkit.Must(t, file.Update(func(records *bolt.Bucket) error {
		chunks, err := records.Tx().CreateBucket([]byte("journal"))
		testkit.Must(t, err)
		return errors.Join(
			records.Put([]byte("s/a/c"), []byte("kept")),
			records.Put([]byte("s/a/s"), []byte("outdated")),
			records.Put([]byte("s/b/s"), []byte("written after the fold")),
			records.SetSequence(5),
			chunks.Put(number(5), chunk(5,
				[]string{"s/a/", "s/a/h", "added", "s/a/s", "outdated too"},
				[]string{"s/b/", "s/b/h", "deleted after the fold", "s/b/s", "folded"})),
			chunks.Put(number(7), chunk(7, []string{"s/b/"}, []string{"s/a/", "s/a/s", "latest"})),
			chunks.Put(number(9), chunk(9, []string{"s/c/"})),
			chunks.Put(number(10), chunk(10, []string{"s/c/", "s/c/s", "after a fold"})),
			chunks.SetSequence(10),
			change(chunks),
		)
	}))
	testkit.Must(t, file.Close())
	return path, contentOf(t, path)
}

func contentOf(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	testkit.Must(t, err)
	return content
}

func openToWrite(path string) (store.Backend, error) { return store.OpenBolt(path, boltfile.Throwaway) }

func TestAJournalIsReadInPlaceAndFoldedOnce(t *testing.T) {
	path, original := journaled(t, func(*bolt.Bucket) error { return nil })
	want := []string{
		`"s/a/c"=kept`, `"s/a/h"=added`, `"s/a/s"=latest`, `"s/b/s"=written after the fold`, `"s/c/s"=after a fold`,
	}
	opened := func(open func(string) (store.Backend, error)) store.Backend {
		t.Helper()
		b, err := open(path)
		testkit.Must(t, err)
		got, err := read(b, store.Prefix([]byte("s/a")), store.KeyRange{From: []byte("s/b"), To: []byte("t")})
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("got %q, %v", got, err)
		}
		return b
	}
	testkit.Must(t, opened(store.ReadBolt).Close())
	if !bytes.Equal(contentOf(t, path), original) {
		t.Error("reading changed the file")
	}

	migrated := opened(openToWrite)
	write(t, migrated, store.Batch{Put: []store.Pair{put("s/a/s", "after the migration")}})
	testkit.Must(t, migrated.Close())
	want[2] = `"s/a/s"=after the migration`
	testkit.Must(t, opened(openToWrite).Close())
	testkit.Must(t, opened(store.ReadBolt).Close())
}

func TestDamageToAJournalSetsNoSiteBack(t *testing.T) {
	replace := func(first uint64, change func([]byte) []byte) func(*bolt.Bucket) error {
		return func(chunks *bolt.Bucket) error {
			return chunks.Put(number(first), change(bytes.Clone(chunks.Get(number(first)))))
		}
	}
	lose := func(first uint64) func(*bolt.Bucket) error {
		return func(chunks *bolt.Bucket) error { return chunks.Delete(number(first)) }
	}
	for name, damage := range map[string]func(*bolt.Bucket) error{
		"a changed entry":          replace(5, func(c []byte) []byte { return bytes.Replace(c, []byte("added"), []byte("other"), 1) }),
		"a chunk cut short":        replace(7, func(c []byte) []byte { return c[:3] }),
		"an emptied chunk":         replace(7, func([]byte) []byte { return nil }),
		"a chunk in another's key": replace(9, func([]byte) []byte { return chunk(10, []string{"s/c/"}) }),
		"a key with no value":      replace(9, func([]byte) []byte { return chunk(9, []string{"s/c/", "s/c/s"}) }),
		"a lost first chunk":       lose(5),
		"a lost chunk in between":  lose(7),
		"a lost last chunk":        lose(10),
		"no journal":               func(chunks *bolt.Bucket) error { return chunks.Tx().DeleteBucket([]byte("journal")) },
	} {
		path, original := journaled(t, damage)
		for _, open := range []func(string) (store.Backend, error){store.ReadBolt, openToWrite} {
			if _, err := open(path); !errors.Is(err, boltfile.ErrDamaged) || !strings.Contains(err.Error(), path) {
				t.Fatalf("%s: got %v", name, err)
			}
		}
		if !bytes.Equal(contentOf(t, path), original) {
			t.Errorf("%s: the file was changed", name)
		}
	}
}
