package shipping

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"strings"
	"time"
)

// plan is a whole generation, with the numbers of its files.
type plan struct {
	generation
	copyParts, changesFiles int
	// until is the time of the last change that the index knows.
	until time.Time
}

// candidate is a source from which a restore could be made.
type candidate struct {
	listing sourceListing
	// from is the moment of the source's oldest generation.
	from     time.Time
	plan     plan
	warnings []string
}

// choose finds the generation to restore. It returns the listing of that generation's source too.
func (r *Restorer) choose(ctx context.Context) (plan, sourceListing, error) {
	listings, err := r.listSources(ctx)
	if err != nil {
		return plan{}, sourceListing{}, err
	}
	var candidates []candidate
	var earliest time.Time
	for _, l := range listings {
		c := candidate{listing: l, from: l.generations[0].began}
		if earliest.IsZero() || c.from.Before(earliest) {
			earliest = c.from
		}
		if c.plan, c.warnings, err = r.newestWhole(ctx, l.generations, r.At); err != nil {
			return plan{}, l, err
		}
		if c.plan.name != "" {
			candidates = append(candidates, c)
		} else {
			r.warn(c.warnings...)
		}
	}
	switch {
	case len(candidates) == 0 && earliest.After(r.At):
		return plan{}, sourceListing{}, fmt.Errorf("the backups in %s do not reach back that far: the earliest moment is --at %s", r.Place, FormatMoment(earliest))
	case len(candidates) == 0:
		return plan{}, sourceListing{}, fmt.Errorf("%s holds no whole backup", r.Place)
	}
	chosen, err := r.successor(candidates)
	r.warn(chosen.warnings...)
	return chosen.plan, chosen.listing, err
}

// listSources lists the sources in the place. The place may be the folder of one source itself.
func (r *Restorer) listSources(ctx context.Context) (listings []sourceListing, err error) {
	top, err := listSource(ctx, r.Place, "")
	if err != nil {
		return nil, fmt.Errorf("cannot list %s: %w", r.Place, err)
	}
	if len(top.generations) > 0 {
		return []sourceListing{top}, nil
	}
	var others []string
	for _, name := range top.others {
		if !sourcePattern.MatchString(name) {
			others = append(others, name)
			continue
		}
		l, err := listSource(ctx, r.Place, name)
		if err != nil {
			return nil, fmt.Errorf("cannot list %s: %w", r.locate(name), err)
		}
		if len(l.generations) > 0 {
			listings = append(listings, l)
		}
	}
	if len(listings) == 0 {
		return nil, fmt.Errorf("%s holds no shipped backup: --from must be a backup file, or the place that --backup-to named. The first names in it are %q",
			r.Place, top.others[:min(len(top.others), 5)])
	}
	r.warn(r.strays(others)...)
	return listings, nil
}

// successor returns the source that started last, provided that it started on restored data and that all the others
// had ended by then. A service that was restored is such a successor. In any other case only the operator can choose.
func (r *Restorer) successor(candidates []candidate) (candidate, error) {
	slices.SortFunc(candidates, func(a, b candidate) int { return a.from.Compare(b.from) })
	latest, earlier := candidates[len(candidates)-1], candidates[:len(candidates)-1]
	var choices []string
	for _, c := range candidates {
		choices = append(choices, fmt.Sprintf("--from %s (shipped from %s until %s)",
			strings.TrimSuffix(r.locate(c.plan.source), "/"), FormatMoment(c.from), FormatMoment(c.plan.until)))
	}
	doubt := ""
	switch {
	case len(earlier) == 0:
		return latest, nil
	case slices.ContainsFunc(earlier, func(c candidate) bool { return c.plan.until.After(latest.from) }):
		doubt = "at the same time"
	case strings.HasSuffix(latest.plan.source, startedEmptySuffix):
		doubt = "and the last one started without accounts"
	case strings.HasSuffix(latest.plan.source, copiedSuffix):
		doubt = "and the last one ran on a copy of a data folder, which may be an old one"
	}
	if doubt != "" {
		return candidate{}, fmt.Errorf("several services have shipped to %s, %s, so choose one: %s. With --verify, you can count the accounts of each",
			r.Place, doubt, strings.Join(choices, ", or "))
	}
	latest.warnings = append(latest.warnings, fmt.Sprintf("several services have shipped here, one after another. This is the latest: %s. For an earlier one, use %s",
		choices[len(earlier)], strings.Join(choices[:len(earlier)], ", or ")))
	return latest, nil
}

// newestWhole returns the newest whole generation that began by the time at, or the zero plan if there is none.
// The warnings name all that it has passed over on the way.
func (r *Restorer) newestWhole(ctx context.Context, generations []generation, at time.Time) (plan, []string, error) {
	var warnings []string
	for _, g := range slices.Backward(generations) {
		if g.began.After(at) {
			continue
		}
		p, others, err := r.listFiles(ctx, g)
		if err != nil {
			return plan{}, nil, err
		}
		warnings = append(warnings, r.strays(others)...)
		found, indexErr := readIndex(ctx, r.Place, g)
		switch {
		case indexErr == nil:
			// The index can be a file behind, and so can a list. The larger count is the true one.
			p.copyParts, p.changesFiles, p.until = found.CopyParts, max(p.changesFiles, found.Changes), found.Until
			return p, warnings, nil
		case errors.Is(indexErr, fs.ErrNotExist):
			indexErr = errMissing
		case !errors.Is(indexErr, errDamagedIndex):
			return plan{}, nil, fmt.Errorf("cannot read %s: %w", r.locate(g.indexPath()), indexErr)
		}
		if finished, err := r.isCopyFinished(ctx, p); err != nil {
			return plan{}, nil, err
		} else if finished {
			return p, append(warnings, fmt.Sprintf("%s %v, so there is no telling whether the newest changes are all there", r.locate(g.indexPath()), indexErr)), nil
		}
		warnings = append(warnings, fmt.Sprintf("%s is not used: its full copy, begun at %s, was never finished", r.locate(g.folder()), FormatMoment(g.began)))
	}
	return plan{}, warnings, nil
}

// listFiles returns the highest number among a generation's files of each kind, and the paths of other files.
func (r *Restorer) listFiles(ctx context.Context, g generation) (p plan, others []string, err error) {
	names, err := r.Place.List(ctx, g.folder())
	if err != nil {
		return p, nil, fmt.Errorf("cannot list %s: %w", r.locate(g.folder()), err)
	}
	p = plan{generation: g, until: g.began}
	for _, name := range names {
		parts := filePattern.FindStringSubmatch(name)
		if parts == nil {
			others = append(others, g.folder()+name)
			continue
		}
		number, _ := strconv.Atoi(parts[2]) // the pattern allows nine digits at most
		if fileKind(parts[1]) == copyPart {
			p.copyParts = max(p.copyParts, number)
		} else {
			p.changesFiles = max(p.changesFiles, number)
		}
	}
	return p, others, nil
}

// isCopyFinished tells whether a generation without an index has the last part of its copy. If the part that
// would tell is damaged, it says yes, so that the restore fails and names that part.
func (r *Restorer) isCopyFinished(ctx context.Context, p plan) (bool, error) {
	if p.copyParts == 0 {
		return false, nil
	}
	part, err := r.fetch(ctx, file{p.generation, copyPart, p.copyParts})
	if _, bad := errors.AsType[badFile](err); bad {
		return true, nil
	}
	return part.last, err
}

// strays returns a warning about files that tipstack has not shipped, or nothing if there are none.
func (r *Restorer) strays(paths []string) (warnings []string) {
	const mostNamed = 20
	for _, path := range paths[:min(len(paths), mostNamed)] {
		warnings = append(warnings, fmt.Sprintf("%q is not part of a backup, and is not used", r.locate(path)))
	}
	if len(paths) > mostNamed {
		warnings = append(warnings, fmt.Sprintf("nor are %d more files beside it", len(paths)-mostNamed))
	}
	return warnings
}
