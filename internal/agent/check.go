package agent

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/driver"
	"sond/internal/agent/source"
	"sond/internal/field"
	"sond/internal/link"
)

// callTime bounds one of Check's calls to the controller.
const callTime = 10 * time.Second

// A Finding is what Check learned of one part.
type Finding struct {
	Site string `json:"site,omitempty"`
	Cell string `json:"cell,omitempty"`
	// Part is controller, site, driver, limits, source or attempts_source.
	Part   string `json:"part"`
	OK     bool   `json:"ok"`
	Detail string `json:"detail"`
}

func finding(site, cell, part, detail string, err error) Finding {
	if err != nil {
		detail = err.Error()
	}
	return Finding{Site: site, Cell: cell, Part: part, OK: err == nil, Detail: detail}
}

// A siteView is what the controller says of a site. It is empty if that is not known.
type siteView struct {
	spec   *sonv1.Site
	powers map[string]float64
}

// Check tries the controller, each driver and each source. It sets no power, and leaves the spool and any socket alone.
func Check(ctx context.Context, c *Config, dial ...grpc.DialOption) []Finding {
	var findings []Finding
	target, unreachable := c.Link.target()
	for _, site := range c.Sites {
		var view siteView
		if unreachable == nil {
			var err error
			view, err = c.askAbout(ctx, site.Name, dial)
			switch {
			case err == nil:
				findings = append(findings, finding(site.Name, "", "site", view.describe(), view.fits(site.Cells)))
			case status.Code(err) == codes.NotFound:
				err = errors.New("the controller has no such site; make it with `sond apply`")
				findings = append(findings, finding(site.Name, "", "site", "", err))
			case status.Code(err) == codes.PermissionDenied:
				err = errors.New(link.Explain(err) + "; make another with `sond join`")
				findings = append(findings, finding(site.Name, "", "site", "", err))
			default:
				unreachable = errors.New(link.Explain(err))
			}
		}
		ofCells := make([][]Finding, len(site.Cells))
		each(site.Cells, func(i int, cell Cell) { ofCells[i] = checkCell(ctx, site.Name, cell, view) })
		findings = append(findings, slices.Concat(ofCells...)...)
	}
	return slices.Insert(findings, 0, finding("", "", "controller", target.String()+" answers", unreachable))
}

// askAbout opens no stream, which the controller would take for a second agent.
func (c *Config) askAbout(ctx context.Context, site string, dial []grpc.DialOption) (siteView, error) {
	conn, err := c.Link.dial(dial...)
	if err != nil {
		return siteView{}, err
	}
	defer func() { _ = conn.Close() }()
	ctx, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	client := sonv1.NewSiteServiceClient(conn)
	spec, err := client.GetSite(ctx, &sonv1.GetSiteRequest{Name: site})
	if err != nil {
		return siteView{}, err
	}
	assignment, err := client.GetAssignment(ctx, &sonv1.GetAssignmentRequest{Name: site})
	return siteView{spec.GetSite(), assignment.GetAssignment().GetPowersDbm()}, err
}

func (v siteView) describe() string {
	if slot := v.spec.GetSlot(); !slot.GetLockstep() {
		return fmt.Sprintf("the controller has it and its cells, with slots of %s and a grace of %s",
			slot.GetLength(), slot.GetGrace())
	}
	return "the controller has it and its cells, in lockstep"
}

func (v siteView) fits(cells []Cell) error {
	for _, c := range cells {
		if _, ok := v.powers[c.Name]; !ok {
			known := slices.Sorted(maps.Keys(v.powers))
			return errors.New("the controller has it, but with an " + field.Unknown("cell", c.Name, known))
		}
	}
	givesAttempts := func(c Cell) bool {
		return slices.ContainsFunc(c.Inputs, func(in source.Input) bool { return in.Gives.Has(source.Attempts) })
	}
	// Where another agent runs some of the cells, that one may count the site's attempts.
	if len(cells) == len(v.powers) && !slices.ContainsFunc(cells, givesAttempts) {
		return errors.New("no source counts attempts, so no slot would be learned from; " +
			"map registration_attempts, or add an attempts_source")
	}
	return nil
}

func (v siteView) timing() source.Timing {
	// Each is zero if it is not known.
	length, _ := time.ParseDuration(v.spec.GetSlot().GetLength())
	grace, _ := time.ParseDuration(v.spec.GetSlot().GetGrace())
	return source.Timing{Length: length, Grace: grace}
}

func checkCell(ctx context.Context, site string, c Cell, view siteView) []Finding {
	read := c.Driver.Read
	if checker, ok := c.Driver.(driver.Checker); ok {
		read = checker.Check
	}
	reading, err := read(ctx)
	detail := "the cell is off the air"
	var from *float64
	if reading.OnAir {
		detail = fmt.Sprintf("the cell is on the air at %g dBm", reading.DBm)
		from = &reading.DBm
	}
	assigned, known := view.powers[c.Name]
	if known && !same(&reading, &driver.Reading{OnAir: true, DBm: assigned}) {
		detail += fmt.Sprintf(", and a running agent will set it to %g dBm", assigned)
	}
	findings := []Finding{finding(site, c.Name, "driver", detail, err)}
	if known && c.Limits != (Limits{}) {
		allowed := fmt.Sprintf("they allow the assigned %g dBm", assigned)
		findings = append(findings, finding(site, c.Name, "limits", allowed, c.Limits.check(assigned, from)))
	}
	for _, in := range c.Inputs {
		part := "source"
		if !in.Gives.Has(source.Coverage) {
			part = "attempts_source"
		}
		detail, err := checkInput(ctx, in, view)
		findings = append(findings, finding(site, c.Name, part, detail, err))
	}
	return findings
}

func checkInput(ctx context.Context, in source.Input, view siteView) (string, error) {
	switch {
	case in.Live != nil:
		return in.Live.Check(ctx, view.timing())
	case view.spec.GetSlot().GetLockstep():
		return "", errLockstep
	}
	return in.Late.Check(ctx, view.timing())
}
