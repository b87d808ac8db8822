"""One small log in the layout of each cycler and logger. The values are our own."""

TIMES = [0, 30, 30.5, 60.5, 360.5, 400]
VOLTS = [3.512, 3.513, 3.65, 3.701, 4.2, 4.15]
AMPS = [0, 0, 1.5, 1.5, 0.125, 0]
STEP_TIMES = [0, 30, 0.5, 30.5, 330.5, 39.5]
STATES = "RRCCCR"


def clock(seconds):
    return f"{seconds // 3600:02.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:06.3f}"


def rows(pattern):
    return "".join(
        pattern.format(
            n=n + 1,
            t=t,
            h=t / 3600,
            ms=round(t * 1000),
            hms=clock(t),
            st=st,
            shms=clock(st),
            wall=clock(t + 9 * 3600)[:8],
            fine=clock(t + 9 * 3600),
            unix=1_741_942_800 + int(t),
            v=v,
            i=i,
            mv=round(v * 1000),
            ma=round(i * 1000),
            state=state,
        )
        + "\n"
        for n, (t, st, v, i, state) in enumerate(
            zip(TIMES, STEP_TIMES, VOLTS, AMPS, STATES, strict=True)
        )
    )


def insert(text, line, extra):
    lines = text.split("\n")
    return "\n".join([*lines[:line], extra, *lines[line:]])


LVM = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t{point}\n"
    "X_Columns\t{columns}\nDate\t2025/03/14\nTime\t09:00:00{point}25\n***End_of_Header***\t\n\t\n"
)

#: For each layout: the file, and the names of its voltage and its current.
LOGS = {
    "arbin": (
        "Data_Point,Date_Time,Step_Time(s),Test_Time(s),Step_Index,Current(A),Voltage(V),"
        "dV/dt(V/s),ACR(Ohm),Aux_Temperature_1(C)\n"
        + rows("{n},\t03/04/2025 {fine},{st},{t},1,{i},{v},0,,25.1"),
        "Voltage",
        "Current",
    ),
    "arbin without units": (
        "Data_Point,Test_Time,DateTime,Step_Time,Step_Index,Current,Voltage\n"
        + rows("{n},{t},{unix},{st},,{i},{v}"),
        "Voltage",
        "Current",
    ),
    "maccor text": (
        "Today's Date:\t14 March 2025\tDate of Test:\t11 March 2025, 9:00:00 AM\n"
        "Filename:\tcell_7\tTester Channel:\t1\n"
        "Rec#\tStep\tTestTime\tStepTime\tAmp-hr\tAmps\tVolts\tState\tDPt Time\tAux #1\t Units\t\n"
        + rows(
            "{n}\t1\t  0d {hms}\t  0d {shms}\t0.0\t{i}\t{v}\t{state}\t03/11/2025 {wall}\t25\t C\t"
        ),
        "Volts",
        "Amps",
    ),
    "maccor csv": (
        "Today's Date ,14-Mar-25\nDate of Test:,11-Mar-25 9:00:00 AM\n"
        "Rec,Cycle C,Step,Test Time (sec),Step Time (sec),Current,Voltage,DPT Time\n"
        + rows("{n},1,1,{t},{st},{i},{v},11-Mar-25 {wall} AM"),
        "Voltage",
        "Current",
    ),
    "neware nested": (
        insert(
            "Cycle Index,Chg. Cap.(Ah),DChg. Cap.(Ah),Chg. Time\n"
            ",Step Index,Step Type,Step Time,End Voltage(V)\n"
            ",,DataPoint,Time,Total Time,Current(A),Voltage(V),Date,T1(?)\n"
            "1,0.14,0.0,00:05:30,1,Rest,00:00:30,3.513\n"
            + rows(",,{n},{shms},{hms},{i},{v},2025-03-14 {wall},25.1"),
            6,
            ",2,CC Chg,00:05:30,4.2",
        ),
        "Voltage",
        "Current",
    ),
    "neware with only a step clock": (
        "Record ID,Status,Time(h:min:s.ms),Voltage(mV),Current(mA),Realtime\n"
        + rows("{n},{state},{shms},{mv},{ma},2025-03-14 {fine}"),
        "Voltage",
        "Current",
    ),
    "biologic": (
        (
            "EC-Lab ASCII FILE\nNb header lines : 9   \n\nModulo Bat\nNs      0     1     2\n"
            "0,000   1,500   4,200\nElectrode surface area : 0,001 cm²\n\n"
            "mode\tox/red\tNs\ttime/s\tcontrol/V/mA\tEwe/V\t<I>/mA\tCapacity/mA.h\tC/µF\t\n"
            + rows("1\t0\t0\t{t:.9E}\t0\t{v:.7E}\t{ma:.7E}\t0\t0").replace(".", ",")
        ).encode("cp1252"),
        "Ewe",
        "<I>",
    ),
    "landt": (
        "cell model:,,,,,,\ntest: ,,,,,,\n"
        "channel_index,date_time_iso_string,test_time_s,step_time_s,current_A,voltage_V,step_name\n"
        + rows("{n},03/04/2025 {wall},{t},{st},{i},{v},rest,"),
        "voltage_V",
        "current_A",
    ),
    "basytec": (
        (
            "~Resultfile from Basytec Battery Test System\n~Start of Test: 14.03.2025 09:00:00\n~\n"
            "~Time[h]\tDataSet\tt-Step[h]\tCommand\tU[V]\tI[A]\tT1[°C]\n"
            + rows("{h:.12f}\t{n}\t0\tCharge\t{v}\t{i}\t25")
        ).encode("cp1252"),
        "U",
        "I",
    ),
    "basytec with spaces": (
        "~Resultfile from Basytec Battery Test System\n"
        "~Time[h] DataSet DateTime Command U[V] I[A]\n"
        + rows("{h:.12f} {n} 14.03.2025 {wall} Pause {v} {i}"),
        "U",
        "I",
    ),
    "novonix": (
        "[Summary]\nNovonix HPC data file\nMass (g): 1.0\n[End Summary]\n[Protocol]\n1,2,3\n"
        "[End Protocol]\n[Data]\n"
        "Date and Time,Cycle Number,Run Time (h),Step Time (h),Current (A),Potential (V)\n"
        + rows("3/4/2025 {wall} AM,1,{h:.12f},0,{i},{v}"),
        "Potential",
        "Current",
    ),
    "pec": (
        "Request Year:,2025\nTest:,17\nParameter values:,3000,0.05,20\n#RESULTS CHECK\n"
        "ReqYear,Test,CellNr,Type,Value\n2025,17,1,1,3512\n#END RESULTS CHECK\n"
        "Test,Rack,Cell ID,Step,Load On Time (Hours in hh:mm:ss.xxx),"
        "Total Time (Hours in hh:mm:ss.xxx),Real Time,Voltage (mV),Current (mA),Peak (W),\n"
        + rows("17,SBT1,4711_02_7,0,00:00:00.000,{hms},03/04/2025 {wall},{mv},{ma},,"),
        "Voltage",
        "Current",
    ),
    "battery data format": (
        "Unix Time / s,Test Time / s,Voltage / V,Current / A,Step Count / 1\n"
        + rows("{unix},{t},{v},{i},1"),
        "Voltage",
        "Current",
    ),
    "lvm": (
        LVM.format(point=".", columns="Multi")
        + "Channels\t2\t\t\t\nY_Unit_Label\tVolts\t\tmA\t\nDelta_X\t1.0\t\t1.0\t\n"
        "***End_of_Header***\t\nX_Value\tcell\tX_Value\tshunt\tComment\n"
        + rows("{t}\t{v}\t{t}\t{ma}").replace("\t0\n", "\t0\tresting\n", 1),
        "cell",
        "shunt",
    ),
    "summaries between the steps": (
        insert(
            "Step ID,Step State,Relative Time(Sec),Voltage(V),Current(A)\n"
            "1 : 1 Still(1--2): 0.000Ah,,,,\n" + rows("1,Still,{t},{v},{i}"),
            4,
            "1 : 2 Charge(3--5): 0.140Ah,,,,",
        ),
        "Voltage",
        "Current",
    ),
    "a word first, and messages": (
        insert("Charger v1.2\n\n" + rows("DATA,{t},{v},{i}"), 5, "Entering CV mode\n# note\n"),
        "CH1",
        "CH2",
    ),
    "a comment as headings": ("# my log\n# time U I\n" + rows("{t} {v} {i}"), "U", "I"),
    "capitals": ("TIME_MS,U,I\n" + rows("{ms},+ {v},{i}") + "// end, 6 rows\n", "U", "I"),
    "arduino": (
        "08:59:59.000 -> Booting\n08:59:59.100 -> time,U,I\n" + rows("{fine} -> {ms},{v},{i}"),
        "U",
        "I",
    ),
    "spaces": (rows("{state} {t} {v} {i}"), "CH1", "CH2"),
    "units in the cells": (rows("t={ms}ms V={v}V I={ma}mA"), "V", "I"),
    "milliseconds beside a wall clock": (
        "date,time,uptime,Vbat_mV,Ibat_mA\n" + rows("14/03/2025,{wall},{ms},{mv},{ma}"),
        "Vbat_mV",
        "Ibat_mA",
    ),
}
