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

// GenieACSConfig says where GenieACS is, and which parameters hold a cell's power. A key overrides its preset.
type GenieACSConfig struct {
	URL      string         `json:"url"`
	CAFile   string         `json:"ca_file"`
	Auth     *endpoint.Auth `json:"auth"`
	Timeout  string         `json:"timeout"`   // for the device to call in
	Settle   string         `json:"settle"`    // between a write and a read
	MaxCalls *int           `json:"max_calls"` // to the server at once

	Preset     string   `json:"preset"`
	FAPService *int     `json:"fap_service"`
	Path       string   `json:"path"`
	Type       string   `json:"type"`
	Scale      *float64 `json:"scale"`
	OffsetDB   float64  `json:"offset_db"`
	ReadPath   string   `json:"read_path"`
	ReadScale  *float64 `json:"read_scale"`
	OnAirPath  *string  `json:"on_air_path"` // empty if the device has none

	CapPath     string   `json:"cap_path"`
	CapScale    *float64 `json:"cap_scale"`
	CapOffsetDB float64  `json:"cap_offset_db"`
}

// defaultMaxCalls leaves a server with one worker some room for its other work.
const defaultMaxCalls = 16

// presets holds TR-196's parameters, below one FAPService.
var presets = map[string]parameters{
	"tr196-lte": {
		path: "CellConfig.LTE.RAN.RF.ReferenceSignalPower", onAirPath: "FAPControl.LTE.RFTxStatus",
		low: -60, high: 50, step: 1,
	},
	"tr196-umts": {
		path: "CellConfig.UMTS.RAN.RF.PCPICHPower", onAirPath: "FAPControl.UMTS.RFTxStatus",
		readPath: "CellConfig.UMTS.RAN.RF.PCPICHPowerInUse", readScale: 10,
		kind: xsdString, low: -10, high: 20, step: 0.1, asRange: true,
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
	p, err := c.parameters()
	if err := cmp.Or(badTimeout, badSettle, field.IfGiven("max_calls", c.MaxCalls, 1, 1000), err); err != nil {
		return nil, err
	}
	return &GenieACS{
		Client:     client,
		parameters: p,
		place:      b.join(client.Host(), t.Device, field.Or(c.MaxCalls, defaultMaxCalls)),
		device:     t.Device,
		timeout:    timeout,
		settle:     settle,
		readOnly:   t.ReadOnly,
		strayWrite: !t.ReadOnly,
	}, nil
}

func (c *GenieACSConfig) parameters() (parameters, error) {
	p, known := presets[c.Preset]
	switch {
	case c.Preset == "" && c.Path == "":
		return p, field.Errorf("preset", "is required, unless path is given; choose from %s",
			field.List(slices.Sorted(maps.Keys(presets))))
	case c.Preset != "" && !known:
		return p, field.Errorf("preset", "%s", field.Unknown("preset", c.Preset, slices.Sorted(maps.Keys(presets))))
	case c.Type != "" && !slices.Contains(xsdTypes, c.Type):
		return p, field.Errorf("type", "%s", field.Unknown("type", c.Type, xsdTypes))
	}
	for _, path := range []*string{&p.path, &p.readPath, &p.onAirPath} {
		if *path != "" {
			*path = fmt.Sprintf("Device.Services.FAPService.%d.%s", field.Or(c.FAPService, 1), *path)
		}
	}
	if c.Path != "" {
		// What the preset knows of its own parameter does not hold for another.
		p = parameters{path: c.Path, onAirPath: p.onAirPath, low: math.Inf(-1), high: math.Inf(1)}
	}
	p.kind = cmp.Or(c.Type, p.kind)
	p.scale = field.Or(c.Scale, 1)
	p.offsetDB = c.OffsetDB
	p.readPath = cmp.Or(c.ReadPath, p.readPath, p.path)
	p.readScale = field.Or(c.ReadScale, cmp.Or(p.readScale, p.scale))
	p.onAirPath = field.Or(c.OnAirPath, p.onAirPath)
	p.capPath = c.CapPath
	p.capScale = field.Or(c.CapScale, 1)
	p.capOffsetDB = c.CapOffsetDB
	if c.CapPath == "" && (c.CapScale != nil || c.CapOffsetDB != 0) {
		return p, field.Errorf("cap_path", "is required with cap_scale or cap_offset_db")
	}
	return p, cmp.Or(
		field.IfGiven("fap_service", c.FAPService, 1, 1000),
		checkPath("path", p.path), checkPath("read_path", p.readPath), checkPath("on_air_path", p.onAirPath),
		checkScale("scale", p.scale), checkScale("read_scale", p.readScale),
		field.InRange("offset_db", p.offsetDB, -200, 200),
		checkPath("cap_path", p.capPath), checkScale("cap_scale", p.capScale),
		field.InRange("cap_offset_db", p.capOffsetDB, -200, 200),
	)
}

// A wildcard or a comma would make GenieACS take one path for many.
var parameterPath = regexp.MustCompile(`^[\w-]+(\.[\w-]+)+$`)

func checkPath(key, path string) error {
	if path != "" && !parameterPath.MatchString(path) {
		return field.Errorf(key, "%s is not one parameter's whole path, such as Device.Services.FAPService.1.Capabilities.MaxTxPower",
			field.Quote(path))
	}
	return nil
}

func checkScale(key string, scale float64) error {
	if size := math.Abs(scale); size < 0.001 || size > 1000 {
		return field.Errorf(key, "must be from 0.001 to 1000, with either sign, not %g", scale)
	}
	return nil
}
