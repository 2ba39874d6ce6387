-- The Finder hands what is dropped on an application to it as an event. This passes that on as arguments.

on run
	show_window({})
end run

on open dropped
	show_window(dropped)
end open

on show_window(dropped)
	set command_line to quoted form of (POSIX path of (path to me) & "Contents/MacOS/Unecho")
	repeat with one in dropped
		set command_line to command_line & " " & quoted form of (POSIX path of one)
	end repeat
	do shell script command_line & " >/dev/null 2>&1 &"
end show_window
