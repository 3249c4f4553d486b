/** Codes that mean something only when one of a set of interfaces returns them. */
export interface Family {
  title: string;
  interfaces: RegExp;
}

/** By the key in the third column of the catalog's table. */
export const families: Readonly<Record<string, Family>> = {
  oledb: {
    title: 'OLE DB',
    interfaces:
      /^(I(Rowset|Row$|RowChange|RowPosition|RowSchema|Command(Text|Prepare|Properties|Stream|WithParameters|Persist)?$|DB[A-Z]|Accessor$|Columns(Info|Rowset)|ConvertType|OpenRowset|SessionProperties|GetDataSource|MultipleResults|ErrorRecords|DataInitialize|DataConvert|SourcesRowset|ChapteredRowset|BindResource|CreateRow|TableDefinition|IndexDefinition|Transaction(Join|Local|Object))|_?(Connection|Recordset|Command)\d*$)/,
  },
  wmi: { title: 'WMI', interfaces: /^(I(Enum)?S?Wbem|IMofCompiler)/ },
  connect: { title: 'connection points', interfaces: /^IConnectionPoint/ },
  pages: { title: 'property pages', interfaces: /^IPerPropertyBrowsing$/ },
  events: {
    title: 'COM+ events',
    interfaces: /^IEvent(System|Subscription|Class|ObjectCollection|Control)/,
  },
  tasks: {
    title: 'Task Scheduler',
    interfaces:
      /^I(Task(Service|Folder|Definition|Scheduler|Trigger)?$|R\w+Task$|ScheduledWorkItem)/,
  },
  transactions: { title: 'transactions', interfaces: /^I(Transaction|ResourceManager|Dtc)/ },
  complus: { title: 'COM+ contexts', interfaces: /^I(ObjectContext|ContextState|ObjectControl)/ },
  directshow: {
    title: 'DirectShow',
    interfaces:
      /^I(GraphBuilder|Filter(Graph|Mapper)|BaseFilter|Pin$|Media(Control|Event|Filter|Position|Seeking|Sample)|Mem(InputPin|Allocator)|AM[A-Z]|Basic(Audio|Video)|VideoWindow|CaptureGraphBuilder|Enum(Pins|Filters|MediaTypes)|File(Source|Sink)Filter|AsyncReader|ReferenceClock)/,
  },
  vss: { title: 'Volume Shadow Copy', interfaces: /^IVss/ },
};
