package driver

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"sond/internal/agent/endpoint"
	"sond/internal/field"
)

// GenieACSConfig says where GenieACS is, and which parameters hold a cell's power.
type GenieACSConfig struct {
	URL      string         `json:"url"`
	CAFile   string         `json:"ca_file"`
	Auth     *endpoint.Auth `json:"auth"`
	Timeout  string         `json:"timeout"`   // for the device to call in
	Settle   string         `json:"settle"`    // between a write and a read
	MaxCalls *int           `json:"max_calls"` // to the server at once
	// InformInterval is given for a device that takes no connection requests.
	InformInterval string `json:"inform_interval"`

	ModelConfig
	FAPService *int   `json:"fap_service"`
	Type       string `json:"type"`
}

// defaultMaxCalls leaves a server with one worker some room for its other work.
const defaultMaxCalls = 16

// A tr196Preset has a technology's parameters, below one FAPService.
type tr196Preset struct {
	power, inUse, onAir string
	inUseScale          float64
	format              format
}

var tr196Presets = map[string]tr196Preset{
	"tr196-lte": {
		power:  "CellConfig.LTE.RAN.RF.ReferenceSignalPower",
		onAir:  "FAPControl.LTE.RFTxStatus",
		format: format{low: -60, high: 50, step: 1},
	},
	"tr196-umts": {
		power:      "CellConfig.UMTS.RAN.RF.PCPICHPower",
		inUse:      "CellConfig.UMTS.RAN.RF.PCPICHPowerInUse",
		inUseScale: 10,
		onAir:      "FAPControl.UMTS.RFTxStatus",
		format:     format{kind: xsdString, low: -10, high: 20, step: 0.1, asRange: true},
	},
}

func (b *Builder) newGenieACS(c *GenieACSConfig, t Target) (*GenieACS, error) {
	client, err := endpoint.New(c.URL, c.CAFile, c.Auth, b.file)
	if err != nil {
		return nil, err
	}
	if strings.ContainsAny(c.URL, "?#") {
		return nil, field.Errorf("url", "must end before any ? or #")
	}
	timeout, badTimeout := field.Duration("timeout", c.Timeout, 10*time.Second, 100*time.Millisecond, 5*time.Minute)
	settle, badSettle := field.Duration("settle", c.Settle, 1500*time.Millisecond, 10*time.Millisecond, 10*time.Minute)
	interval, badInterval := field.Duration("inform_interval", c.InformInterval, 0, time.Second, 8*time.Hour)
	m, badModel := c.model()
	f, badFormat := c.format()
	err = cmp.Or(badTimeout, badSettle, badInterval, field.IfGiven("max_calls", c.MaxCalls, 1, 1000), badModel, badFormat)
	if err != nil {
		return nil, err
	}
	return &GenieACS{
		Client:         client,
		model:          m,
		format:         f,
		place:          b.join(client.Host(), t.Device, field.Or(c.MaxCalls, defaultMaxCalls)),
		device:         t.Device,
		timeout:        timeout,
		settle:         settle,
		informInterval: interval,
		readOnly:       t.ReadOnly,
		strayWrite:     !t.ReadOnly,
	}, nil
}

func (c *GenieACSConfig) model() (m model, err error) {
	err = cmp.Or(
		c.checkPreset(slices.Sorted(maps.Keys(tr196Presets))),
		field.IfGiven("fap_service", c.FAPService, 1, 1000),
		c.eachPath(checkTR069Path),
	)
	if err != nil {
		return m, err
	}
	if preset, known := tr196Presets[c.Preset]; known {
		service := fmt.Sprintf("Device.Services.FAPService.%d.", field.Or(c.FAPService, 1))
		m.power.path = service + preset.power
		m.signs = []sign{{path: service + preset.onAir}}
		if preset.inUse != "" {
			m.inUse = parameter{path: service + preset.inUse, scale: preset.inUseScale}
		}
	}
	return c.over(m)
}

func (c *GenieACSConfig) format() (format, error) {
	if c.Type != "" && !slices.Contains(xsdTypes, c.Type) {
		return format{}, field.Errorf("type", "%s", field.Unknown("type", c.Type, xsdTypes))
	}
	preset := tr196Presets[c.Preset]
	f := preset.format
	// What the preset knows of its parameter holds wherever a data model has that, and for no other.
	// One with a scale is in another unit, whatever its name.
	if c.Path != "" && (lastName(c.Path) != lastName(preset.power) || field.Or(c.Scale, 1) != 1) {
		f = format{low: math.Inf(-1), high: math.Inf(1)}
	}
	f.kind = cmp.Or(c.Type, f.kind)
	return f, nil
}

func lastName(path string) string { return path[strings.LastIndex(path, ".")+1:] }

// A wildcard or a comma would make GenieACS take one path for many.
var tr069Path = regexp.MustCompile(`^[\w-]+(\.[\w-]+)+$`)

func checkTR069Path(path string) error {
	if !tr069Path.MatchString(path) {
		return fmt.Errorf("%s is not one parameter's whole path, such as %s",
			field.Quote(path), "Device.Services.FAPService.1.Capabilities.MaxTxPower")
	}
	return nil
}
