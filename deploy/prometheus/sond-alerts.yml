# The waits suit slots of 15 minutes.
#
# A site's series change their instance when another controller takes it over, so each rule drops that label.
# Its counters go on from where they were, so a rise is the present value less the window's least:
# increase() would count it twice for a site that went and came back.
groups:
  - name: sond-sites
    rules:
      - record: site_reason:sond_skipped_slots:rise3h
        expr: |
          max by (site, reason) (sond_skipped_slots_total)
            - min by (site, reason) (min_over_time(sond_skipped_slots_total[3h])) > 0

      - record: site:sond_closed_slots:rise3h
        expr: |
          sum by (site) (
            site_reason:sond_skipped_slots:rise3h
            or max by (site) (sond_learned_slots_total) - min by (site) (min_over_time(sond_learned_slots_total[3h]))
          )

      - alert: SondCoverageBelowFloor
        expr: max by (site) (sond_site_warning{kind="below_floor"})
        for: 20m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }} is below its coverage floor, and has not got out by itself"
          runbook_url: docs/alerts.md#sondcoveragebelowfloor

      - alert: SondAboveCap
        expr: max by (site) (sond_site_warning{kind="above_cap"})
        labels: {severity: critical}
        annotations:
          summary: "A cell of {{ $labels.site }} is above its cap, and could not be lowered"
          runbook_url: docs/alerts.md#sondabovecap

      - alert: SondSiteUnreadable
        expr: max by (site) (sond_site_warning{kind="site_unreadable"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The records of {{ $labels.site }} cannot be read, so it is not run"
          runbook_url: docs/alerts.md#sondsiteunreadable

      - alert: SondPhonesVanish
        expr: max by (site) (sond_site_warning{kind="phones_vanish"})
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} loses phones as its power falls, so its coverage may be lower than it shows"
          runbook_url: docs/alerts.md#sondphonesvanish

      # A lockstep slot never closes without its reports, so there the time tells.
      - alert: SondAgentSilent
        expr: |
          max by (site) (sond_cell_missed_slots) > 0
          or max by (site) (time() - sond_last_report_timestamp_seconds unless sond_slot_length_seconds) > 3600
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "A cell of {{ $labels.site }} sends no reports"
          runbook_url: docs/alerts.md#sondagentsilent

      # The reasons left out are normal at night, or after a switch, a reset or a restart.
      - alert: SondSlotsSkipped
        expr: |
          (site_reason:sond_skipped_slots:rise3h{reason!~"nobody_inside|nobody_outside|straddled|too_short|reset|controller_down"} >= 3)
            / on (site) group_left site:sond_closed_slots:rise3h >= 0.25
          unless on (site) ALERTS{alertname="SondAgentSilent", alertstate="firing"}
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} skipped {{ $value | humanizePercentage }} of its slots in three hours, for {{ $labels.reason }}"
          runbook_url: docs/alerts.md#sondslotsskipped

      - alert: SondPowerNotApplied
        expr: max by (site) (sond_site_warning{kind="power_not_applied"})
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "A cell of {{ $labels.site }} is not at its assigned power"
          runbook_url: docs/alerts.md#sondpowernotapplied

      - alert: SondTooManySwitches
        expr: max by (site) (sond_switches_total) - min by (site) (min_over_time(sond_switches_total[1d])) > 24
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} switched {{ $value }} times in a day"
          runbook_url: docs/alerts.md#sondtoomanyswitches

      # The kinds left out have an alert of their own, or are news that asks for nothing.
      - alert: SondSiteWarning
        expr: |
          max by (site, kind) (
            sond_site_warning{kind!~"below_floor|above_cap|site_unreadable|phones_vanish|power_not_applied|site_changed|model_rebuilt"}
          )
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} has the warning {{ $labels.kind }}"
          runbook_url: docs/alerts.md#sondsitewarning

      # The window bridges a handover, which would otherwise send the proposal again.
      # 'sond prometheus' puts the address of your own page into the link.
      - alert: SondNewProposal
        expr: max by (site, proposal, change, because, site_labels) (last_over_time(sond_proposal_info[2m]))
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.site }} proposes a change of power"
          description: "It would move {{ $labels.change }}, because {{ $labels.because }}."
          link: "https://localhost:7471/sites/{{ $labels.site }}"
          runbook_url: docs/alerts.md#sondnewproposal

      - alert: SondProposalWaiting
        expr: max by (site) (last_over_time(sond_site_state{state="awaiting_approval"}[10m]))
        for: 1d
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.site }} has waited a day for approval"
          runbook_url: docs/alerts.md#sondproposalwaiting

  - name: sond-controllers
    rules:
      - alert: SondControllerDown
        expr: up{job="sond"} == 0 or absent(up{job="sond"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus cannot scrape {{ or $labels.instance \"any controller\" }}, so no alert can fire for its sites"
          runbook_url: docs/alerts.md#sondcontrollerdown

      # A store can fail now and then, and be ready at every scrape.
      - alert: SondStoreFailing
        expr: max by (instance) (sond_ready == 0 or increase(sond_commit_failures_total[5m]) > 0)
        for: 6m
        labels: {severity: critical}
        annotations:
          summary: "The controller {{ $labels.instance }} cannot store reports"
          runbook_url: docs/alerts.md#sondstorefailing

      - alert: SondSitesUnowned
        expr: min(sond_all_sites_owned and sond_ready == 1) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No controller runs some of the fleet's sites
          runbook_url: docs/alerts.md#sondsitesunowned

      # The wait spares credentials that were made to last only hours.
      - alert: SondCredentialExpiring
        expr: 0 < max by (credential) (last_over_time(sond_credential_expiry_timestamp_seconds[10m])) - time() < 14 * 86400
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: "The credential {{ $labels.credential }} expires in {{ $value | humanizeDuration }}"
          runbook_url: docs/alerts.md#sondcredentialexpiring

      - alert: SondCertificateExpiring
        expr: max by (instance, certificate) (sond_certificate_expiry_timestamp_seconds) - time() < 14 * 86400
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The certificate {{ $labels.certificate }} of {{ $labels.instance }} has under 14 days left"
          runbook_url: docs/alerts.md#sondcertificateexpiring

  - name: sond-agents
    rules:
      - alert: SondAgentUnhealthy
        expr: max by (instance) (up{job="sbs-agent"} == 0 or sbs_agent_problems > 0)
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "The agent {{ $labels.instance }} is down, or cannot do all of its work"
          runbook_url: docs/alerts.md#sondagentunhealthy
