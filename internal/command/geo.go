package command

func geoCommands() family { return family{} }
