' Takes stock, and then runs a command. It prints each error and goes on.
On Error Resume Next

Sub Report(what)
  If Err.Number = 0 Then
    WScript.Echo what & ": done"
  Else
    WScript.Echo what & ": " & Hex(Err.Number) & " " & Err.Description
  End If
  Err.Clear
End Sub

Set stock = CreateObject("Scripting.Dictionary")
stock.Add " Apples ", 12
Report "adding apples"
stock.Add "pears", -3
Report "adding pears"
WScript.Echo "apples are listed: " & stock.Exists("apples")

Set shell = CreateObject("WScript.Shell")
status = shell.Run("cmd /c exit 3", 0, True)
Report "running a command"
