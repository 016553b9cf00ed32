package counterfile

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"sond/internal/agent/counterfile/countertest"
	"sond/internal/testkit"
	"sond/internal/textfile/table/tabletest"
)

type members = []countertest.Member

// outline gives a line for each file that a walk visits: its name, and its number of values or its fault.
func outline(t *testing.T, bundle string) string {
	var lines []string
	testkit.Must(t, walkText(bundle, Layout{}, func(f *File) error {
		values := 0
		err := f.Read(func(r Record) error {
			values += len(r.Values)
			return nil
		})
		if err == nil {
			err = fmt.Errorf("%s: %d values", f.Name, values)
		}
		lines = append(lines, err.Error())
		return nil
	}))
	return strings.Join(lines, "\n")
}

func tarGzip(all ...countertest.Member) string { return gzipped(countertest.Tar(all...)) }

func TestABrokenMemberIsNamedAndStopsNoOther(t *testing.T) {
	t.Chdir(t.TempDir())
	mrs := `<bulkPmMrDataFile><fileHeader startTime="2026-03-02T10:00:00" endTime="2026-03-02T10:15:00"/><eNB id="1">
		<measurement mrName="R"><smr>a b</smr><object id="0"><v>1 2</v></object></measurement></eNB></bulkPmMrDataFile>`
	all := members{
		{Name: "../../escape.xml", Text: mrs},
		{Name: "half.xml", Text: mrs[:100]},
		{Name: "/tmp/absolute.xml.gz", Text: gzipped(mrs)},
		{Name: "line\nend\x1b[2J", Text: "%PDF-1.7"},
		{Name: "pm/._fork.xml", Text: "\x00\x05"},
		{Name: "half.zip", Text: zipped(mrs, "a")[:80]},
		{Name: "inner.zip", Text: zipped(mrs, "a")},
		{Name: "inner.tgz", Text: tarGzip(countertest.Member{Name: "b", Text: mrs})},
		{Name: "t.xlsx", Text: string(tabletest.Workbook(t, tabletest.Sheet{Name: "S", Rows: "Time,Cell,A\n2026-03-02 10:00,a,1"}))},
	}
	const want = `f, member "../../escape.xml": 2 values
f, member "half.xml": it ends too soon, and may be half written
f, member "/tmp/absolute.xml.gz": 2 values
f, member "line\nend\x1b[2J": it is a PDF document, and no counter file
f, member "half.zip": it ends too soon, and may be half written
f, member "inner.zip", member "a": 2 values
f, member "inner.tgz", member "b": 2 values
f, member "t.xlsx": 1 values`
	for kind, bundle := range map[string]string{"zip": countertest.Zip(all...), "tar": countertest.Tar(all...), "tar.gz": tarGzip(all...)} {
		if got := outline(t, bundle); got != want {
			t.Errorf("%s: got\n%s\nwant\n%s", kind, got, want)
		}
	}
	if left, err := os.ReadDir("."); err != nil || len(left) > 0 {
		t.Errorf("it left %v, %v", left, err)
	}
}

func TestDamageToABundleCostsOnlyWhatItCouldHaveChanged(t *testing.T) {
	file := sample(t, "mrs-zte.xml")
	two := members{{Name: "a", Text: file}, {Name: "b", Text: file}}
	badSum := func(packed string) string {
		return packed[:len(packed)-8] + "\x00\x00\x00\x00" + packed[len(packed)-4:]
	}
	var link bytes.Buffer
	w := tar.NewWriter(&link)
	testkit.Must(t, errors.Join(w.WriteHeader(&tar.Header{Name: "a", Typeflag: tar.TypeSymlink, Linkname: "testdata/mdc.xml"}), w.Close()))
	const a, b, cut = `f, member "a": `, `f, member "b": `, "it ends too soon, and may be half written"
	for _, c := range [][2]string{
		{strings.Replace(zipped(file, "a", "b"), "2 36", "2 37", 1), a + "zip: checksum error\n" + b + "2 values"},
		{countertest.Tar(two...)[:strings.LastIndex(countertest.Tar(two...), "2 36")], a + "2 values\n" + b + cut + "\nf: " + cut},
		{badSum(tarGzip(two...)), "f: gzip: invalid checksum"},
		{zipped(badSum(tarGzip(two...)), "a"), a + "gzip: invalid checksum"},
		{tarGzip(two...) + strings.Repeat("\x00", 100), a + "2 values\n" + b + "2 values"},
		{gzipped(file) + strings.Repeat("\x00", 100), "f: 2 values"},
		{gzipped(file[:50]) + gzipped("") + gzipped(file[50:]) + "\x00", "f: 2 values"},
		{zipped(tarGzip(two[0])+strings.Repeat("\x00", 100), "a"), `f, member "a", member "a": 2 values`},
		{gzipped(file) + "\x00and more text", "f: gzip: invalid header"},
		{link.String(), "f: it is a bundle of no files"},
		{zipped(file), "f: it is a bundle of no files"},
	} {
		if got := outline(t, c[0]); got != c[1] {
			t.Errorf("got\n%s\nwant\n%s", got, c[1])
		}
	}
}

func TestBundlingLiftsNoLimit(t *testing.T) {
	file := sample(t, "mrs-zte.xml")
	declared := func(flags uint16, sizes ...uint64) string {
		var archive bytes.Buffer
		w := zip.NewWriter(&archive)
		for i, size := range sizes {
			_, err := w.CreateRaw(&zip.FileHeader{Name: fmt.Sprint(i), Flags: flags, UncompressedSize64: size})
			testkit.Must(t, err)
		}
		testkit.Must(t, w.Close())
		return archive.String()
	}
	for want, bundle := range map[string]string{
		`member "0": it is larger than the limit of 256 MiB`:           declared(0, MaxBytes+1),
		`member "1": it is larger than the limit of 256 MiB`:           declared(0, MaxBytes/2+1, MaxBytes/2),
		`member "0": it has a password`:                                declared(1, 10),
		`member "b": it is nested deeper than the limit of 3`:          zipped(zipped(zipped(zipped(file, "a"), "b"), "c"), "d"),
		`member "a": line 1: it is nested deeper than the limit of 32`: zipped("<mdc>"+strings.Repeat("<a>", 40), "a"),
		"f: it has more members than the limit of 10000":               zipped("", slices.Repeat([]string{"."}, MaxMembers+1)...),
		"f: its list of members is larger than the limit of 4 MiB":     zipped("", slices.Repeat([]string{strings.Repeat("a", 60_000)}, 80)...),
		`member "a": it is larger than the limit of 32 MiB`:            zipped(gzipped("PK\x03\x04")+strings.Repeat(gzipped(strings.Repeat(" ", 1<<20)), 32), "a"),
	} {
		if got := outline(t, bundle); !strings.Contains(got, want) {
			t.Errorf("got %.300s, want %s", got, want)
		}
	}
}

func TestMembersShareTheLimitOnWhatIsUnpacked(t *testing.T) {
	file := sample(t, "mrs-zte.xml")
	bundle := zipped(gzipped(file), "a", "b", "c")
	var faults []string
	w := newWalker(Layout{}, func(f *File) error {
		faults = append(faults, fmt.Sprint(f.Read(func(Record) error { return nil })))
		return nil
	})
	w.bytesLeft = int64(len(file)) * 3 / 2
	testkit.Must(t, w.stored("f", io.NewSectionReader(strings.NewReader(bundle), 0, int64(len(bundle)))))
	if want := []string{"<nil>", `f, member "b": ` + errTooLarge.Error(), "f: " + errTooLarge.Error()}; !slices.Equal(faults, want) {
		t.Errorf("got %q", faults)
	}
}

func TestABundleIsReadFromAPipe(t *testing.T) {
	file := countertest.Member{Name: "a", Text: sample(t, "mrs-zte.xml")}
	for _, bundle := range []string{countertest.Zip(file, file), tarGzip(file, file)} {
		records := 0
		testkit.Must(t, readPiped(strings.NewReader(bundle), func(Record) error {
			records++
			return nil
		}))
		if records != 2 {
			t.Errorf("got %d records", records)
		}
	}
}

func TestAFileThatIsNotReadIsNamedForWhatItIs(t *testing.T) {
	for file, want := range map[string]string{
		"":                                     "it is empty",
		"7z\xbc\xaf\x27\x1c\x00\x04":           "a 7-Zip archive",
		gzipped("\x30\x82\x01\x00\xa0\x00"):    "ASN.1",
		gzipped(gzipped("<mdc/>")):             "gzipped twice",
		"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1":     "an Excel 97 workbook",
		zipped("", "mimetype", "content.xml"):  "an OpenDocument file",
		"<!DOCTYPE html><html lang=en>":        "a web page",
		"<raml><cmData/></raml>":               "a configuration export",
		"# HELP a_total As.\na_total 1\n":      "point a prometheus source at its exporter",
		"#PRODUCT,,,\"Nemo Outdoor\"\n":        "a Nemo log",
		`{"name": "a"}`:                        "it is JSON, but no VES event",
		"\x01\x02\x03\x00\x04":                 "it is not text",
		"call the vendor":                      "it is neither XML nor JSON",
		"name,min_dbm\nnorth,-10\nsouth,-10\n": "it is no counter file, or a table whose times must be named",
	} {
		wantFault(t, file, want)
	}
}

func FuzzBundle(f *testing.F) {
	file := countertest.Member{Name: "a", Text: sample(f, "mrs-zte.xml")}
	f.Add(countertest.Tar(file, countertest.Member{Name: "b", Text: countertest.Zip(file)}))
	f.Add(countertest.Zip(file, countertest.Member{Name: "b", Text: tarGzip(file)}))
	f.Fuzz(func(t *testing.T, bundle string) {
		testkit.Must(t, walkText(bundle, Layout{}, func(f *File) error {
			if strings.ContainsAny(f.Name, "\n\x1b") {
				t.Errorf("a member is named %q", f.Name)
			}
			_ = f.Read(soundRecords(t))
			return nil
		}))
	})
}
