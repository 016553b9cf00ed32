package counterfile

import (
	"bytes"
	"compress/gzip"
	"encoding/csv"
	"encoding/json"
	"encoding/xml"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"sond/internal/testkit"
)

// publicFiles holds vendors' files that are not part of the project.
const publicFiles = "../../../../shared/pm"

// A node is an element of a whole XML tree. Nothing here uses the package's own parser.
type node struct {
	XMLName  xml.Name
	Attrs    []xml.Attr `xml:",any,attr"`
	Text     string     `xml:",chardata"`
	Children []node     `xml:",any"`
}

func (n node) all(name string) (found []node) {
	for _, c := range n.Children {
		if c.XMLName.Local == name {
			found = append(found, c)
		}
		found = append(found, c.all(name)...)
	}
	return found
}

func (n node) attr(name string) string {
	for _, a := range n.Attrs {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

type rowList [][]string

func (rows *rowList) add(t *testing.T, end, object, counter, value string) {
	at, err := time.Parse(time.RFC3339, end)
	if err != nil {
		at, err = time.Parse(time.RFC3339, end+"Z")
	}
	testkit.Must(t, err)
	// A histogram of blank bins is as absent as a blank number.
	if value = strings.TrimSpace(value); strings.Trim(value, ", ") != "" && value != "NIL" {
		*rows = append(*rows, []string{at.UTC().Format(time.RFC3339Nano), object, counter, value})
	}
}

func byAttr(nodes []node, attr string) map[string]string {
	texts := map[string]string{}
	for _, n := range nodes {
		texts[n.attr(attr)] = n.Text
	}
	return texts
}

func (rows *rowList) addMeasInfo(t *testing.T, info node) {
	end, names := info.all("granPeriod")[0].attr("endTime"), byAttr(info.all("measType"), "p")
	for _, object := range info.all("measValue") {
		for _, r := range object.all("r") {
			rows.add(t, end, object.attr("measObjLdn"), names[r.attr("p")], r.Text)
		}
		for _, list := range object.all("measResults") {
			for i, value := range strings.Fields(list.Text) {
				rows.add(t, end, object.attr("measObjLdn"), strings.Fields(info.all("measTypes")[0].Text)[i], value)
			}
		}
	}
}

func (rows *rowList) addMeasurements(t *testing.T, end string, m node) {
	names := byAttr(m.all("N"), "i")
	for _, object := range m.all("Pm") {
		for _, v := range object.Children {
			if v.XMLName.Local == "V" {
				rows.add(t, end, object.attr("Dn"), names[v.attr("i")], v.Text)
			}
			for i, name := range v.all("SN") {
				rows.add(t, end, object.attr("Dn"), name.Text, v.all("SV")[i].Text)
			}
		}
	}
}

func (rows *rowList) addMRS(t *testing.T, end string, m node) {
	names := strings.Fields(m.all("smr")[0].Text)
	for _, object := range m.all("object") {
		for i, value := range strings.Fields(object.all("v")[0].Text) {
			rows.add(t, end, object.attr("id"), names[i], value)
		}
	}
}

func (rows *rowList) addMDC(t *testing.T, info node) {
	end, err := time.Parse("20060102150405", info.all("mts")[0].Text)
	testkit.Must(t, err)
	for _, object := range info.all("mv") {
		for i, r := range object.all("r") {
			rows.add(t, end.Format(time.RFC3339), object.all("moid")[0].Text, info.all("mt")[i].Text, r.Text)
		}
	}
}

func (rows *rowList) addEvent(t *testing.T, raw []byte) {
	type info struct {
		MeasTypes      struct{ SMeasTypesList []string }
		MeasValuesList []struct {
			MeasObjInstID string
			MeasResults   []struct {
				P      int
				SValue string
			}
		}
	}
	var file struct {
		Event struct {
			CommonEventHeader struct{ LastEpochMicrosec int64 }
			Perf3gppFields    struct{ MeasDataCollection struct{ MeasInfoList []info } }
		}
	}
	testkit.Must(t, json.Unmarshal(raw, &file))
	end := time.UnixMicro(file.Event.CommonEventHeader.LastEpochMicrosec).Format(time.RFC3339Nano)
	for _, info := range file.Event.Perf3gppFields.MeasDataCollection.MeasInfoList {
		for _, object := range info.MeasValuesList {
			for _, r := range object.MeasResults {
				rows.add(t, end, object.MeasObjInstID, info.MeasTypes.SMeasTypesList[r.P-1], r.SValue)
			}
		}
	}
}

func rowsByTree(t *testing.T, path string) rowList {
	raw, err := os.ReadFile(path)
	testkit.Must(t, err)
	rows := rowList{{"end_time", "object", "counter", "value"}}
	if strings.HasSuffix(path, ".json") {
		rows.addEvent(t, raw)
		return rows
	}
	var text io.Reader = bytes.NewReader(raw)
	if strings.HasSuffix(path, ".gz") {
		text, err = gzip.NewReader(text)
		testkit.Must(t, err)
	}
	var root node
	testkit.Must(t, xml.NewDecoder(text).Decode(&root))
	for _, info := range root.all("mi") {
		rows.addMDC(t, info)
	}
	for _, info := range root.all("measInfo") {
		rows.addMeasInfo(t, info)
	}
	for _, m := range root.all("Measurements") {
		rows.addMeasurements(t, root.all("EndTime")[0].Text, m)
	}
	for _, m := range root.all("measurement") {
		rows.addMRS(t, root.all("fileHeader")[0].attr("endTime"), m)
	}
	return rows
}

func TestVendorsFilesAgreeWithASeparateReading(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(publicFiles, "*.[xj]*"))
	if paths == nil {
		t.Skip("the vendors' files are not here")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			var out bytes.Buffer
			c := NewCSV(&out)
			testkit.Must(t, readFile(path, c.Write))
			testkit.Must(t, c.Flush())
			got, err := csv.NewReader(&out).ReadAll()
			testkit.Must(t, err)
			if diff := cmp.Diff(rowsByTree(t, path), rowList(got)); diff != "" {
				t.Error(diff)
			}
			if empty := strings.Contains(path, "no-measdata"); empty != (len(got) == 1) {
				t.Errorf("it has %d rows", len(got)-1)
			}
			t.Log(len(got)-1, "values")
		})
	}
}
