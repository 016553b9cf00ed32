package archive_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"sond/internal/boltfile"
	"sond/internal/record"
	"sond/internal/site/sitetest"
	"sond/internal/store"
	"sond/internal/store/archive"
	"sond/internal/store/storetest"
	"sond/internal/testkit"
)

func small(t *testing.T) *fleet {
	t.Helper()
	f := run(t, storetest.Bolt(t)("x"), sitetest.Spec("s", "cellwise"))
	f.play("s", 3)
	return f
}

func pack(t *testing.T, kind archive.Kind, pairs []store.Pair) []byte {
	t.Helper()
	var packed bytes.Buffer
	testkit.Must(t, archive.Write(&packed, kind, func(visit func(store.Pair) error) (err error) {
		for _, p := range pairs {
			err = errors.Join(err, visit(p))
		}
		return err
	}))
	return packed.Bytes()
}

func TestAnArchiveCutOrChangedAnywhereIsRefused(t *testing.T) {
	t.Parallel()
	whole := small(t).backup()
	if sum, err := verify(whole); err != nil || sum.Sites != 1 || sum.HistoryRecords != 3 {
		t.Fatalf("the whole one gives %+v, %v", sum, err)
	}
	for i := range whole {
		if _, err := verify(whole[:i]); err == nil || !strings.HasPrefix(err.Error(), "the file") {
			t.Fatalf("cut to %d bytes, it gives %v", i, err)
		}
		changed := slices.Clone(whole)
		changed[i] ^= 0xff
		// gzip has a few bytes that mean nothing, such as its time.
		if _, err := verify(changed); err == nil && !bytes.Equal(unpack(t, changed), unpack(t, whole)) {
			t.Fatalf("a change of byte %d went unseen", i)
		}
	}
	if _, err := verify(slices.Concat(whole, whole)); err == nil || !strings.Contains(err.Error(), "goes on after its end") {
		t.Errorf("two in one file give %v", err)
	}
}

func unpack(t *testing.T, packed []byte) []byte {
	t.Helper()
	r, err := gzip.NewReader(bytes.NewReader(packed))
	testkit.Must(t, err)
	text, err := io.ReadAll(r)
	testkit.Must(t, err)
	return text
}

func TestOtherFilesAreToldFromDamagedOnes(t *testing.T) {
	t.Parallel()
	gzipped := func(text string) []byte {
		var packed bytes.Buffer
		w := gzip.NewWriter(&packed)
		_, err := io.WriteString(w, text)
		testkit.Must(t, errors.Join(err, w.Close()))
		return packed.Bytes()
	}
	for i, c := range []struct {
		content []byte
		want    string
	}{
		{nil, "it is no sond backup"},
		{[]byte("name: warehouse\n"), "it is no sond backup"},
		{gzipped(strings.Repeat("x", 10_000)), "it is no sond backup"},
		{gzipped(fmt.Sprintf("sond backup %d\n", store.Format+1)), "use a later release"},
		{gzipped(fmt.Sprintf("sond backup %d\n\xff\xff\xff\xff\x7f", store.Format)), "is damaged: a record claims"},
	} {
		path := filepath.Join(t.TempDir(), "monday")
		testkit.Must(t, os.WriteFile(path, c.content, 0o600))
		if _, err := recordsOf(path); err == nil || !strings.HasPrefix(err.Error(), path) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("file %d gives %v", i, err)
		}
	}
}

func TestABrokenConnectionIsNoDamage(t *testing.T) {
	t.Parallel()
	whole, broken := small(t).backup(), errors.New("connection reset")
	for _, n := range []int{0, 12, len(whole) / 2, len(whole)} {
		a, err := archive.NewReader(io.MultiReader(bytes.NewReader(whole[:n]), iotest.ErrReader(broken)))
		if err == nil {
			_, err = archive.Verify(a.Dump)
		}
		if !errors.Is(err, broken) || errors.Is(err, boltfile.ErrDamaged) {
			t.Errorf("after %d bytes it gives %v", n, err)
		}
	}
}

func TestEveryRecordIsCheckedAndSoIsTheSite(t *testing.T) {
	t.Parallel()
	pairs := storetest.Dump(t, small(t).store)
	refuse := func(what string, pairs []store.Pair) {
		t.Helper()
		if _, err := verify(pack(t, archive.Backup, pairs)); !errors.Is(err, boltfile.ErrDamaged) {
			t.Errorf("%s gives %v", what, err)
		}
	}
	for i, p := range pairs {
		changed := slices.Clone(pairs)
		changed[i].Value = append([]byte{0x78, 1}, p.Value...)
		refuse(fmt.Sprintf("a change of %q", p.Key), changed)
		switch key := string(p.Key); key {
		case "n/s", "s/s\x00c", "s/s\x00s":
			refuse(fmt.Sprintf("the lack of %q", key), slices.Delete(slices.Clone(pairs), i, i+1))
		}
		if string(p.Key) == "s/s\x00s" {
			state := &record.State{}
			testkit.Must(t, boltfile.Decode(p.Key, p.Value, state))
			state.Open[0].AssignedDbm, state.Block.SettingDbm = nil, nil
			value, err := boltfile.Encode(p.Key, state)
			testkit.Must(t, err)
			changed[i].Value = value
			refuse("a state with no powers", changed)
		}
	}
	refuse("a record of no known kind", append(slices.Clone(pairs), store.Pair{Key: []byte("s/s\x00z"), Value: pairs[0].Value}))
}

// recordsOf returns the records of a file that passes the check.
func recordsOf(path string) (pairs []store.Pair, err error) {
	err = archive.ReadFile(path, func(_ archive.Kind, dump archive.Dump) error {
		_, err := archive.Verify(func(visit func(store.Pair) error) error {
			return dump(func(p store.Pair) error { pairs = append(pairs, p); return visit(p) })
		})
		return err
	})
	return pairs, err
}

func TestAStoreWithAnyPageLostIsRefusedOrLacksNothing(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), store.FileName)
	f := run(t, openFile(t, path), learners()...)
	for _, spec := range learners() {
		f.play(spec.GetName(), 100)
	}
	want := storetest.Dump(t, f.store)
	// bbolt takes a bad first or second page for a commit that a power cut tore, and goes back by one.
	testkit.Must(t, errors.Join(f.store.Probe(1), f.store.Probe(1)))
	f.stop()
	testkit.Must(t, f.store.Close())
	whole, err := os.ReadFile(path)
	testkit.Must(t, err)

	refused, size := 0, os.Getpagesize()
	for page := range len(bytes.TrimRight(whole, "\x00"))/size + 1 {
		for _, fill := range []byte{0, 0xa5} {
			damaged := slices.Clone(whole)
			copy(damaged[page*size:], bytes.Repeat([]byte{fill}, size))
			testkit.Must(t, errors.Join(os.Remove(path), os.WriteFile(path, damaged, 0o600))) //nolint:gosec // the test's own file
			switch got, err := recordsOf(filepath.Dir(path)); {
			case err == nil && (!reflect.DeepEqual(got, want) || !opens(path)):
				t.Errorf("with page %d filled with %#x it passes, but has %d records of %d or does not open", page, fill, len(got), len(want))
			case err == nil:
			case !strings.HasPrefix(err.Error(), path+" is damaged"):
				t.Errorf("with page %d filled with %#x it gives %v", page, fill, err)
			default:
				refused++
			}
		}
	}
	if refused < 10 {
		t.Errorf("only %d were refused", refused)
	}
}

func opens(path string) bool {
	backend, err := store.OpenBolt(path, boltfile.Throwaway)
	return err == nil && backend.Close() == nil
}
