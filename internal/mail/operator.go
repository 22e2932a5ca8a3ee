package mail

import "time"

// BackupsStopped tells the operator that no change since a moment has been shipped to the place for backups.
func BackupsStopped(to, place string, since time.Time, cause error) Message {
	return content{
		Subject: "The backups of your Tip Stack service have stopped",
		Lead:    "No change since " + Time(since) + " has reached " + oneLine(place) + ". If the host died now, those changes would be lost.",
		Notes: []string{
			"The cause: " + oneLine(cause.Error()),
			"Run `tipstack check` with the service's settings, and mend what it finds. The service keeps trying, and needs a restart only if you change a setting.",
			"You get no other mail about this outage. The log says \"backups have caught up\" when it is over.",
		},
	}.message(to)
}
