package survey

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
)

// read guesses what the layout leaves open, unless it names the transmitters.
func read(text string, layout Layout) (*Survey, error) {
	table, err := parse("t.csv", []byte(text), "")
	if err == nil && layout.Transmitters == nil {
		layout, err = Guess(table, layout)
	}
	if err != nil {
		return nil, err
	}
	return Read(table, layout)
}

// show writes each scan as "zone: transmitter level/SINR ...", folded, and then the notes.
func show(s *Survey, err error) string {
	if err != nil {
		return err.Error()
	}
	var scans []string
	for _, scan := range s.Scans {
		var levels []string
		for _, l := range scan.Levels {
			level := fmt.Sprint(label(s.Transmitters.List[l.Transmitter]), " ", l.DBm)
			if !math.IsNaN(l.SINR) {
				level += fmt.Sprint("/", l.SINR)
			}
			levels = append(levels, level)
		}
		slices.Sort(levels)
		scans = append(scans, label(s.Zones.List[scan.Zone])+": "+strings.Join(levels, " "))
	}
	return strings.Join(append(scans, s.Notes...), " | ")
}

const clean = "floor,x,y,ap1,ap2\n3,1.5,2,-56.5,100\n3,-2,2,,-70\n5,1,2,-80,-61\n"

func TestATableMeansTheSameHoweverItWasSaved(t *testing.T) {
	const want = "3: ap1 -56.5 | 3: ap2 -70 | 5: ap1 -80 ap2 -61"
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	german := replace(",", ";", ".", ",")
	for name, text := range map[string]string{
		"clean":              clean,
		"tabs":               replace(",", "\t"),
		"semicolons":         german,
		"quoted commas":      replace("-56.5", `"-56,5"`),
		"sep line":           "sep=;\r\n" + german,
		"BOM and CRLF":       "\ufeff" + replace("\n", "\r\n"),
		"UTF-16":             "\xff\xfe" + strings.Join(strings.Split(clean, ""), "\x00") + "\x00",
		"Windows-1252":       "B\xfcro \x96 Messung\n" + replace("-", "\x96"),
		"title":              "Survey; first, second\nDate:,2026-03-02,,,\n,,,,\n" + clean,
		"title with numbers": "Site,Library\nNoise,-101\nYear,(2024)\n" + clean,
		"footer":             clean + "End of survey\n",
		"title as wide":      "a,b,c,d,e\n" + clean,
		"positions renamed":  replace("x,y", "pos_x,Longitude (deg)", ",1.5,", ",-1.5,", ",1,", ",-1,"),
		"title, semicolons":  "Survey, 3rd floor;;;;\n\n" + german,
		"empty rows":         replace("\n", "\n\n,,,,\n"),
		"header's spelling":  replace("floor", " Floor ", "ap1", "AP 1", "ap2", "Ap_2 (dBm)"),
		"typographic minus":  replace("-56", "−56", "-70", "–70"),
		"accountants' minus": replace("-56.5", "(56.5)", "-70", "70-", "-80", "－８０"),
		"spaces":             replace(",", " ,\u00a0"),
		"trailing separator": replace("\n", ",\n"),
		"short row":          replace(",100", ""),
		"numbers reformed":   replace("\n3,-", "\n3.0,-", "100", "100.00", "-70", "-70 dBm", "-80", "-8.0E+01"),
		"words for missing":  replace(",,", ",N/A,", "100", "–"),
		"header repeated":    replace("\n5", "\nfloor,x,y,ap1,ap2\n5"),
		"long":               "scan,floor,cell,rsrp\n1,3,ap1,-56.5\n2,3,ap2,-70\n3,5,ap2,-61\n1,3,ap2,100\n3,5,AP1,-80\n",
	} {
		for _, layout := range []Layout{
			{},
			{Zone: "floor", Transmitters: []string{"ap1", "ap2"}, NotHeard: []string{"100"}},
		} {
			if got := show(read(text, layout)); got != want {
				t.Errorf("%s, with %+v: got %s", name, layout, got)
			}
		}
	}
}

func TestWhatIsAmbiguousNamesItsLineAndColumn(t *testing.T) {
	wide := Layout{Zone: "floor", Transmitters: []string{"ap1", "ap2"}}
	const head = "floor,ap1,ap2\n3,-50,-60\n"
	for _, c := range []struct {
		text   string
		layout Layout
		want   string
	}{
		{head + "3,100,-60", wide, `t.csv:3: column "ap1": 100 dBm is impossible`},
		{head + "3,-50,0", wide, `t.csv:3: column "ap2": 0 dBm is impossible`},
		{head + "3,-565,-60", Layout{}, `t.csv:3: column "ap1": -565 dBm is impossible`},
		{"sep=,\ntitle\n" + head + "3,weak,-60", wide, `t.csv:5: column "ap1": "weak" is not a level`},
		{head + "3,-Inf,-60", wide, `"-Inf" is not a level`},
		{head + "3,-50,5,-60", wide, `t.csv:3: column 4 holds "-60", but the header has only 3`},
		{head + "3,-9", wide, `t.csv:3: column "ap1": the file ends in the middle of this row`},
		{head + ",-50,-60", wide, `t.csv:3: column "floor": the row has levels but no zone`},
		{head + "\"3,-50,-60\n3,-50,-60\n", wide, `t.csv:3: a quote opens here`},
		{"floor,ap1,AP1\n3,-50,-60", wide, `t.csv:1: columns 2 and 3 are both named "ap1"`},
		{head, Layout{Zone: "room"}, `there is no column "room"; the columns are floor, ap1, ap2`},
		{"scan,cell,rsrp\n9,a,-50\n9,a,-60", Layout{}, `t.csv:3: column "scan": "a": one scan has two levels`},
		{"scan,cell,rsrp\n1,a,#DIV/0!\n2,a,-50", Layout{}, `t.csv:2: column "rsrp": "#DIV/0!"`},
		{"a,b\n1,2", Layout{}, "no column holds levels"},
		{"3,-50,-60\n3,-50,-60", wide, "t.csv has no header"},
		{"time,pci,rsrp\n", Layout{}, "t.csv has a header, but no rows"},
		{"", wide, "t.csv has no header"},
	} {
		if got := show(read(c.text, c.layout)); !strings.Contains(got, c.want) {
			t.Errorf("%q: got %s, want %s", c.text, got, c.want)
		}
	}
}

const (
	sigCap = "timestamp,latitude,longitude,pci,lte-earfcn/nr-arfcn,rsrp,\n" +
		"t1,45,-30,7,100,-95,\nt1,45,-30,7,\"66,686\",-99,\nt1,45,-30,7,100,-97,\nt1,45,-30,8,100,NaN,\n" +
		"t2,45.001,-30,unknown,100,-90,\nt2,45.001,-30,8,100,2147483647,\nt2,45.001,-30,9,100,-101,\n"
	gNetTrack = "Longitude\tLatitude\tNetworkTech\tLevel\tARFCN\tPSC\tNCell1\tNARFCN1\tNRxLev1\tNCell2\tNARFCN2\tNRxLev2\r\n" +
		"-30\t45\t4G\t-104\t100\t7\r\n-30\t45\t4G\t-90\t100\t8\t7\t100\t-99\t9\t100\t-200\r\n-30\t45\t4G\t-\t100\t8\t9\t100\t-98\t7\t100\t-97\r\n"
)

func TestAZoneIsOneInAnyUnicodeForm(t *testing.T) {
	s, err := read("zone,a\nBüro,-50\nBu\u0308ro.,-50\nＢÜRO,-50\nB\xfcro,-50\nB1.2,-50\nB12,-50\n1.1,-50\n1.10,-50\n",
		Layout{})
	if err != nil || !slices.Equal(s.Zones.List, []string{"Büro", "B1.2", "B12", "1.1", "1.10"}) {
		t.Errorf("got %+v, %v", s, err)
	}
}

func TestNumbersAsNamesAndRowsThatHearNothing(t *testing.T) {
	for text, want := range map[string]string{
		"Site;Main library;Date;Monday\nzone;101;102;103\nin;-50;;\n": "in: 101 -50",
		"zone,a\nin,100\nout,-60\n":                                   "in:  | out: a -60",
	} {
		if got := show(read(text, Layout{})); got != want {
			t.Errorf("%q: got %s", text, got)
		}
	}
}

func TestAppExports(t *testing.T) {
	for text, want := range map[string]string{
		sigCap: `: 7@100 -95 7@66686 -99 | : 9@100 -101 | impossible levels left out: 1, the first at t.csv:7: column "rsrp": "2147483647"` +
			` | levels of unknown cells left out: 1, the first at t.csv:6: column "pci": "unknown" on channel "100"`,
		gNetTrack: `: 7@100 -104 | : 7@100 -99 8@100 -90 | : 7@100 -97 9@100 -98 | impossible levels left out: 1, the first at t.csv:3: column "NRxLev2": "-200"`,
	} {
		if s, err := read(text, Layout{}); show(s, err) != want || !s.Geographic {
			t.Errorf("got %s", show(s, err))
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, seed := range []string{clean, sigCap, gNetTrack, "sep=;\nscan;zone;cell;level\n1;a;b;\"-5,5\"\n"} {
		f.Add(seed)
	}
	for _, c := range walkTests {
		f.Add(c.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		s, err := read(text, Layout{})
		if err != nil {
			if !strings.HasPrefix(err.Error(), "t.csv") {
				t.Errorf("the error does not name the file: %v", err)
			}
			return
		}
		for _, scan := range s.Scans {
			if slices.ContainsFunc(scan.Levels, func(l Level) bool { return !possible(l.DBm) }) {
				t.Errorf("took %+v", scan)
			}
		}
		if len(s.Signals) != len(s.Transmitters.List) {
			t.Errorf("%d signals for %q", len(s.Signals), s.Transmitters.List)
		}
		Summarize(Walk{s, make([]bool, len(s.Zones.List))}).Cast()
	})
}
