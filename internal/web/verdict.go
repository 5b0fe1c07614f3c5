package web

import (
	"fmt"
	"slices"
	"strings"
)

// The tones of a verdict.
const (
	toneGood = "good"
	toneWarn = "warn"
	toneBad  = "bad"
)

// maxNamed is how many names a sentence lists before it counts the rest.
const maxNamed = 3

// verdict is the page's headline.
type verdict struct {
	Tone   string `json:"tone"`
	Title  string `json:"title"`
	Detail string `json:"detail"`
	// Notes are troubles besides the agreement of replicas.
	Notes []string `json:"notes,omitempty"`
}

func (st *status) judge() verdict {
	v := st.judgeReplicas()
	note := func(applies bool, text string) {
		if applies {
			v.Notes = append(v.Notes, text)
		}
	}
	note(st.unserved > 0, fmt.Sprintf("No member in reach serves %d of the %d partitions, so their keys get CLUSTERDOWN.", st.unserved, st.Partitions))
	note(st.Strong != nil && st.Strong.Leader == "", "Strong keys have no leader in touch, so commands on them fail.")
	note(st.searching, "An address in join has not answered yet, so there may be more members.")
	note(st.logFailing, "The log cannot be written: see INFO persistence.")
	note(st.archiveFailing, "The object store is failing: see this node's log.")
	if v.Tone == toneGood && v.Notes != nil {
		v.Tone = toneWarn
	}
	return v
}

func (st *status) judgeReplicas() verdict {
	say := func(tone, title, detail string) verdict { return verdict{Tone: tone, Title: title, Detail: detail} }
	cut, behind, peers := st.inState(stateCutOff), st.inState(stateCatchingUp), len(st.Members)-1
	const merge = "Every node that runs still takes writes, and they merge when the link returns."
	switch {
	case st.unready != nil:
		return say(toneWarn, st.Self+" is not ready", "It is "+st.unready.Error()+".")
	case peers == 0:
		return say(toneGood, "One node, running alone", "It has no replicas to agree with.")
	case len(cut) == peers && peers > 1:
		return say(toneBad, st.Self+" is cut off", "This node reaches none of its peers. "+merge)
	case len(cut) > 0:
		return say(toneBad, subject(st.byRegion(cut))+" cut off", fmt.Sprintf("%d of %d nodes are in reach. %s", peers+1-len(cut), peers+1, merge))
	case st.Moving > 0:
		return say(toneWarn, "Catching up: partitions are moving", fmt.Sprintf("%d of %d are on their way to new owners.", st.Moving, st.Partitions))
	case len(behind) > 0:
		return say(toneWarn, "Catching up with "+list(st.byRegion(behind)), "Every node is in reach, but some writes have yet to arrive.")
	}
	title, detail := fmt.Sprintf("All %d replicas agree", peers+1), "Their digests match."
	if peers == 1 {
		title = "Both replicas agree"
	}
	if slices.ContainsFunc(st.Members, func(m member) bool { return !m.identical }) {
		detail = "They differ only by writes that are on their way."
	}
	if st.Factor > 0 && st.Factor <= peers {
		title = "Replicas agree"
		detail += " Only the partitions that " + st.Self + " holds are compared."
	}
	for _, m := range st.Members {
		if len(m.Missing) > 0 {
			return say(toneWarn, title+", but a link is cut", m.Name+" cannot reach "+list(m.Missing)+", so their writes go round by repair.")
		}
	}
	return say(toneGood, title, detail)
}

func (st *status) inState(state string) []member {
	return slices.DeleteFunc(slices.Clone(st.Members), func(m member) bool { return m.State != state })
}

// byRegion names some members, and a whole region by its own name.
func (st *status) byRegion(some []member) (names []string) {
	left := map[string]int{}
	for _, m := range st.Members {
		left[m.Region]++
	}
	for _, m := range some {
		left[m.Region]--
	}
	for _, m := range some {
		if left[m.Region] > 0 {
			names = append(names, m.Name)
		} else if left[m.Region] == 0 {
			names, left[m.Region] = append(names, m.Region), -1
		}
	}
	return names
}

func list(names []string) string {
	last := len(names) - 1
	switch {
	case last == 0:
		return names[0]
	case last >= maxNamed:
		return fmt.Sprintf("%s and %d more", strings.Join(names[:maxNamed-1], ", "), last+2-maxNamed)
	}
	return strings.Join(names[:last], ", ") + " and " + names[last]
}

// subject is a list with the verb that fits it.
func subject(names []string) string {
	if len(names) == 1 {
		return names[0] + " is"
	}
	return list(names) + " are"
}
