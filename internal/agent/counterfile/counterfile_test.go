package counterfile

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"sond/internal/agent/counterfile/countertest"
	"sond/internal/testkit"
)

// samples holds what each file in testdata says.
var samples = map[string]string{
	"32435.xml": `ManagedElement=Süd|Function=1,Cell=Tür|13:00-13:15 [{RSRP.Bin 1,2,30,40} {RRC.Att 9} {Mean -0.5}]
ManagedElement=Süd|Function=1,Cell=west|13:00-13:15 suspect [{RRC.Att 0}]
ManagedElement=Süd|Function=1,Cell=Tür|13:15-13:30 [{RRC.Att 4} {Mean 2.25}]
`,
	"28532.xml":  "ManagedElement=Süd|NRCellDU=1|14:00-14:05 zoneless [{a 1} {b 2}]\n",
	"pmfile.xml": "Süd|EutranCellTdd=1|23:45-00:00 [{Att 12} {Att.MO_SIGNAL 7}]\n",
	"mrs-huawei.xml": `7001|0|14:00-14:15 zoneless [{MR.RSRP.00 1} {MR.RSRP.01 5} {MR.RSRP.02 40}]
7001|1|14:00-14:15 zoneless [{MR.RSRP.00 0} {MR.RSRP.02 3}]
7001|0:100:2|14:00-14:15 zoneless [{MR.ReceivedIPower.00 8} {MR.ReceivedIPower.01 9}]
`,
	"mdc.xml": `MeContext=Süd|Cell=north|13:00-13:15 [{Rsrp 1,2,30} {Att 9}]
MeContext=Süd|Cell=west|13:00-13:15 suspect [{Gone 4} {Att 0}]
MeContext=east|Cell=1|14:00-14:05 zoneless [{b 12}]
`,
	"omes.xml": `|PLMN-Süd/MRBTS-4/LNBTS-4/LNCEL-7|13:00-13:15 [{M1C0 12} {M1C2 9}]
NE-MRBTS-4|NE-MRBTS-4/NE-LNBTS-4/LNCEL-7,MCC-001/MNC-01|14:00-15:00 zoneless [{M2C0 3}]
`,
	"mrs-zte.xml": "7002|48|04:45-05:00 zoneless [{MR.RSRP.00 2} {MR.RSRP.01 36}]\n",
}

func sample(tb testing.TB, name string) string {
	tb.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", name))
	testkit.Must(tb, err)
	return string(text)
}

// walkText walks a file named f.
func walkText(file string, layout Layout, visit func(*File) error) error {
	return newWalker(layout, visit).stored("f", io.NewSectionReader(strings.NewReader(file), 0, int64(len(file))))
}

// reading makes a visit that ends the walk at the first fault.
func reading(take func(Record) error) func(*File) error {
	return func(f *File) error { return f.Read(take) }
}

func readPiped(r io.Reader, take func(Record) error) error {
	return newWalker(Layout{}, reading(take)).stream("f", r)
}

func readFile(path string, take func(Record) error) error { return Walk(path, Layout{}, reading(take)) }

func wantFault(t *testing.T, file, want string) {
	t.Helper()
	if _, err := describe(file); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %s", err, want)
	}
}

func describe(file string) (string, error) { return describeWith(file, Layout{}) }

func describeWith(file string, layout Layout) (string, error) {
	var text strings.Builder
	err := walkText(file, layout, reading(func(r Record) error {
		fmt.Fprintf(&text, "%s|%s|%s-%s", r.Element, r.Object, r.Start.Format("15:04"), r.End.Format("15:04"))
		if r.Suspect {
			text.WriteString(" suspect")
		}
		if r.Zoneless {
			text.WriteString(" zoneless")
		}
		fmt.Fprintf(&text, " %v\n", r.Values)
		return nil
	}))
	return text.String(), err
}

var gzipped = countertest.Gzip

// zipped makes an archive in which each file has the same text.
func zipped(text string, names ...string) string {
	var all members
	for _, name := range names {
		all = append(all, countertest.Member{Name: name, Text: text})
	}
	return countertest.Zip(all...)
}

func savedAs(e encoding.Encoding, declared string) func(string) string {
	return func(text string) string {
		saved, _ := e.NewEncoder().String(strings.Replace(text, "UTF-8", declared, 1))
		return saved
	}
}

func TestEveryWayOfSavingAFileGivesTheSameRecords(t *testing.T) {
	utf16 := savedAs(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "UTF-16")
	for way, save := range map[string]func(string) string{
		"as it is":                func(s string) string { return s },
		"gzip":                    gzipped,
		"zip":                     func(s string) string { return zipped(s, "a.xml") },
		"zip by macOS":            func(s string) string { return zipped(s, "pm/", "pm/a.xml", "__MACOSX/pm/._a.xml") },
		"tar.gz":                  func(s string) string { return tarGzip(countertest.Member{Name: "a", Text: s}) },
		"an upload's lines first": func(s string) string { return "Content-Type: text/xml\n\n" + s },
		"gzip of UTF-16":          func(s string) string { return gzipped(utf16(s)) },
		"BOM":                     savedAs(unicode.UTF8BOM, "utf-8"),
		"UTF-16":                  utf16,
		"UTF-16 declared UTF-8":   savedAs(unicode.UTF16(unicode.BigEndian, unicode.UseBOM), "UTF-8"),
		"UTF-16 with no BOM":      savedAs(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "UTF-16BE"),
		"UTF-8 declared UTF-16":   savedAs(unicode.UTF8, "UTF-16"),
		"UTF-32":                  savedAs(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), "UTF-32"),
		"Latin-1":                 savedAs(charmap.ISO8859_1, "ISO-8859-1"),
		"Latin-1 declared UTF-8":  savedAs(charmap.ISO8859_1, "UTF-8"),
		"GBK":                     savedAs(simplifiedchinese.GBK, "GB2312"),
		"CRLF":                    strings.NewReplacer("\n", "\r\n").Replace,
		"one line":                strings.NewReplacer("\n", " ").Replace,
		"stylesheet first":        func(s string) string { return `<?xml-stylesheet href="a.xsl"?>` + "\n" + s },
		"padded":                  func(s string) string { return s + "\x00\x00\x00" },
		"comments and CDATA":      strings.NewReplacer(">9<", "><![CDATA[9]]><", ">12<", ">1<!-- -->2<", ">1 2<", "> 1&#32;2 <").Replace,
		"prefixes": func(s string) string {
			return regexp.MustCompile(`<(/?)(\w)`).ReplaceAllString(strings.Replace(s, "xmlns=", "xmlns:p=", 1), "<${1}p:$2")
		},
	} {
		for name, want := range samples {
			if got, err := describe(save(sample(t, name))); err != nil || got != want {
				t.Errorf("%s, %s: got %v and\n%swant\n%s", name, way, err, got, want)
			}
		}
	}
}

func TestAFileCutAnywhereIsNeverTakenForWhole(t *testing.T) {
	for name := range samples {
		plain := strings.TrimSpace(sample(t, name))
		for _, whole := range []string{plain, gzipped(plain), zipped(plain, name)} {
			for size := range len(whole) {
				if _, err := describe(whole[:size]); err == nil || size > 50 && !errors.Is(err, ErrCutShort) {
					t.Fatalf("%s, cut to %d of %d bytes: got %v", name, size, len(whole), err)
				}
			}
		}
	}
}

func TestABrokenFileIsRefusedWithItsFault(t *testing.T) {
	for _, c := range []struct{ file, from, to, want string }{
		{"32435.xml", `<r p="2">9`, `<r p="3">9`, "line 16: a value has position 3, and no counter has"},
		{"32435.xml", `<r p="2">9`, `<r>9`, `line 16: the p of <r> is "", not a whole number`},
		{"32435.xml", `<measType p="7">`, `<measType p="1">`, "line 13: two counters have position 1"},
		{"32435.xml", "4 NIL 2.25", "4 2.25", "has 2 values for 3 counters"},
		{"32435.xml", "PT900S", "900", `"900" is not a duration`},
		{"32435.xml", "PT900S", "PT0S", `"PT0S" is not a duration`},
		{"32435.xml", "2026-03-02T14:15:00+01:00", "02/03/2026 14:15", `"02/03/2026 14:15" is not a time`},
		{"32435.xml", "<granPeriod", "<period", "values come before their period's end time"},
		{"32435.xml", "</measInfo>", "</measData>", "not well-formed XML"},
		{"32435.xml", ">9<", "><b>9</b><", `expected text, not the element "b"`},
		{"32435.xml", "<measCollecFile", "<html", `its root is "html"`},
		{"32435.xml", "UTF-8", "EBCDIC-7", "save the file as UTF-8"},
		{"28532.xml", ">1 2<", `><!DOCTYPE a [<!ENTITY e "1 2">]>&e;<`, "invalid character entity &e;"},
		{"mrs-zte.xml", ` mrName="MR.RSRP"`, "", "line 5: a measurement has no mrName, as in MRO and MRE files"},
		{"mrs-zte.xml", "2 36", "2", `object "48" has 1 values for 2 counters`},
		{"mrs-zte.xml", "</v>", "</v><v>1 1</v>", `object "48" has more than one <v>`},
		{"mrs-zte.xml", "MR.objectId", "name", "an object has no id"},
		{"mrs-zte.xml", "startTime", "beginTime", `startTime: "" is not a time`},
		{"mrs-zte.xml", "T04:45", "T05:00", "the endTime is not after the startTime"},
		{"mrs-zte.xml", "T04:45:00.000", "T04:45:00+08:00", "only one of startTime and endTime has a zone"},
		{"mrs-zte.xml", "<fileHeader", "<header", "values come before their period's end time"},
		{"32435.xml", "PT900S", "-PT900S", `"-PT900S" is not a duration`},
		{"mdc.xml", "<r/>", "", `line 11: object "Cell=north" has 2 values for 3 counters`},
		{"mdc.xml", "<r/>", "<r/><r/>", "a value has position 4, and no counter has"},
		{"mdc.xml", "<gp>900</gp>", "", "values come before their period's length"},
		{"mdc.xml", ">900<", ">soon<", `gp: "soon" is not a period's length such as 900`},
		{"mdc.xml", "141500+0100", "", `mts: "20260302" is not a time`},
		{"omes.xml", ` interval="15"`, "", `line 3: PMSetup: "" is not a period's length such as 15`},
		{"omes.xml", "<DN>MCC-001/MNC-01</DN>", "", "an <MO> has no DN"},
		{"omes.xml", "<MO><DN>PLMN", "<X/><MO><DN>PLMN", "values come before their <MO>"},
		{"pmfile.xml", "T07:45", "T08:45", "needs a BeginTime, and an EndTime after it"},
		{"pmfile.xml", "<SN>Att.MO_DATA</SN>", "", "an <SV> has no <SN> before it"},
	} {
		if _, err := describe(strings.Replace(sample(t, c.file), c.from, c.to, 1)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s with %s: got %v, want %s", c.file, c.to, err, c.want)
		}
	}
}

func TestAnyDurationIsTaken(t *testing.T) {
	for _, c := range [][3]string{
		{"P0Y0M0DT0H15M0S", "2026-03-02T14:15:00Z", "2026-03-02T14:00:00Z"},
		{"P0Y0M0DT0H0M900.000S", "2026-03-02T24:00:00Z", "2026-03-02T23:45:00Z"},
		{"PT.5S", "2026-03-02T14:15:00Z", "2026-03-02T14:14:59.5Z"},
		{"P1D", "2026-03-02T00:00:00Z", "2026-03-01T00:00:00Z"},
		{"P1M", "2026-03-01T00:00:00+01:00", "2026-01-31T23:00:00Z"}, // the month is the file's own
		{"P1M", "2026-03-31T00:00:00Z", "2026-02-28T00:00:00Z"},
		{"P2Y1MT1H", "2026-03-02T01:00:00Z", "2024-02-02T00:00:00Z"},
	} {
		file := fmt.Sprintf(`<measDataFile><measData><measInfo><granPeriod duration=%q endTime=%q/>
			<measValue/></measInfo></measData></measDataFile>`, c[0], c[1])
		var got string
		testkit.Must(t, readPiped(strings.NewReader(file), func(r Record) error {
			got = r.Start.Format(time.RFC3339Nano)
			return nil
		}))
		if got != c[2] {
			t.Errorf("%s before %s: got %s, want %s", c[0], c[1], got, c[2])
		}
	}
}

func TestAPeriodGivenByItsStartKeepsItAsTheClocksChange(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	testkit.Must(t, err)
	var got string
	testkit.Must(t, readPiped(strings.NewReader("Time,Period,Cell,A\n2026-03-29 01:30,120 min,a,1\n"), func(r Record) error {
		got = r.In(berlin).Start.Format("15:04-") + r.In(berlin).End.Format("15:04")
		return nil
	}))
	if got != "00:30-02:30" {
		t.Errorf("got %s", got)
	}
}

func TestOnlyAListOfPairsAfterTheirNumberUnpacks(t *testing.T) {
	for text, want := range map[string]string{
		"0":                       "[] true",
		"2,1,900,4,100":           "[0 900 0 0 100] true",
		"2, 2,7, 0,5":             "[5 0 7] true",
		"3":                       "[] false",
		"1,2":                     "[] false",
		"0,0,0":                   "[] false",
		"2,0,0,0,0":               "[] false", // a bin is given once
		"1,-1,5":                  "[] false",
		"1,0.5,5":                 "[] false",
		"1,9223372036854775807,5": "[] false",
	} {
		if got := fmt.Sprint(Unpack(text)); got != want {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}

// endless repeats its text for ever, and counts what was taken.
type endless struct {
	text string
	read int
}

func (e *endless) Read(p []byte) (int, error) {
	n := copy(p, e.text[e.read%len(e.text):])
	e.read += n
	return n, nil
}

func TestAFileBeyondALimitIsRefusedAtThatLimit(t *testing.T) {
	const object = `<measData><measInfo><granPeriod duration="PT1M" endTime="2026-03-02T14:05:00Z"/><measType p="1">a</measType><measValue>`
	for _, c := range []struct {
		start, repeat, want string
		most                int
	}{
		{"", "<a>", "nested deeper than the limit of 32", 0},
		{"", strings.Repeat("7", 1000), "longer than the limit of 1 MiB", MaxTokenBytes},
		{"<a ", `b="" `, "longer than the limit of 1 MiB", MaxTokenBytes},
		{"<!--", strings.Repeat("a", 1000), "longer than the limit of 1 MiB", MaxTokenBytes},
		{"", strings.Repeat("7", 993) + "<!---->", "longer than the limit of 1 MiB", MaxTokenBytes},
		{object, `<r p="1">` + strings.Repeat("7", 9000) + "</r>", "more than the limit of 16 MiB", MaxRecordBytes},
	} {
		rest := &endless{text: c.repeat}
		err := readPiped(io.MultiReader(strings.NewReader("<measCollecFile>"+c.start), rest), func(Record) error { return nil })
		if err == nil || !strings.Contains(err.Error(), c.want) || rest.read > c.most+32<<10 {
			t.Errorf("%.20s: got %v after %d bytes, want %s", c.repeat, err, rest.read, c.want)
		}
	}
}

func TestAFileTooLargeIsRefusedBeforeAnyRecord(t *testing.T) {
	if testing.Short() {
		t.Skip("it unpacks 256 MiB")
	}
	start := sample(t, "32435.xml")
	plain, packed := filepath.Join(t.TempDir(), "large.xml"), filepath.Join(t.TempDir(), "small.gz")
	testkit.Must(t, os.WriteFile(plain, []byte(start), 0o600))
	testkit.Must(t, os.Truncate(plain, MaxBytes+1))
	testkit.Must(t, os.WriteFile(packed, []byte(gzipped(start)+strings.Repeat(gzipped(strings.Repeat(" ", 1<<20)), MaxBytes>>20)), 0o600))
	for _, path := range []string{plain, packed} {
		err := readFile(path, func(Record) error { return errors.New("a record was given") })
		if err == nil || err.Error() != path+": it is larger than the limit of 256 MiB, unpacked" {
			t.Errorf("got %v", err)
		}
	}
}

func TestAZoneIsGivenOnlyToTimesWithNone(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	testkit.Must(t, err)
	for _, c := range [][2]string{
		{"2026-03-02T14:05:00", "13:00-13:05"},
		{"2026-07-02T14:05:00", "12:00-12:05"},
		{"2026-03-29T03:00:00", "00:55-01:00"}, // the clocks have just gone forward
		{"2026-07-02T14:05:00Z", "14:00-14:05"},
		{"2026-07-02T14:05:00.000-0330", "17:30-17:35"},
	} {
		var got string
		testkit.Must(t, readPiped(strings.NewReader(strings.ReplaceAll(sample(t, "28532.xml"), "2026-03-02T14:05:00", c[0])), func(r Record) error {
			r = r.In(berlin)
			got = r.Start.Format("15:04-") + r.End.Format("15:04")
			return nil
		}))
		if got != c[1] {
			t.Errorf("%s: got %s, want %s", c[0], got, c[1])
		}
	}
}

func TestTextStaysTextInCSV(t *testing.T) {
	var out strings.Builder
	c := NewCSV(&out)
	testkit.Must(t, c.Write(Record{Object: `=HYPERLINK("x")`, End: time.Date(2026, 3, 2, 13, 15, 0, 0, time.UTC), Values: []Value{
		{"@a", "-1.5e3"}, {"+b", "-1,-2"}, {"-c", "-1+A1"}, {"d\ne", "=1"},
	}}))
	testkit.Must(t, c.Flush())
	const start = `2026-03-02T13:15:00Z,"'=HYPERLINK(""x"")",`
	want := "end_time,object,counter,value\n" + start + "'@a,-1.5e3\n" + start + "'+b,\"-1,-2\"\n" + start + "'-c,'-1+A1\n" + start + "\"d\ne\",'=1\n"
	if out.String() != want {
		t.Errorf("got\n%swant\n%s", &out, want)
	}
}

// soundRecords holds what any parser gives, of any input, to the promises of a Record.
func soundRecords(t *testing.T) func(Record) error {
	return func(r Record) error {
		if !r.Start.Before(r.End) || r.End.Location() != time.UTC {
			t.Errorf("a period runs from %v to %v", r.Start, r.End)
		}
		for _, v := range r.Values {
			if v.Text == "" || v.Text == "NIL" {
				t.Errorf("%q has the value %q", v.Counter, v.Text)
			}
		}
		return nil
	}
}

func FuzzRead(f *testing.F) {
	for name := range samples {
		f.Add(sample(f, name))
		f.Add(gzipped(sample(f, name)))
		f.Add(zipped(sample(f, name), name))
	}
	f.Fuzz(func(t *testing.T, file string) { _ = walkText(file, Layout{}, reading(soundRecords(t))) })
}

func FuzzMDC(f *testing.F) { fuzzXML(f, "mdc.xml") }

func FuzzOMeS(f *testing.F) { fuzzXML(f, "omes.xml") }

func fuzzXML(f *testing.F, name string) {
	f.Add(sample(f, name))
	f.Fuzz(func(t *testing.T, file string) { _ = parseXML(newScanner(strings.NewReader(file)), soundRecords(t)) })
}
