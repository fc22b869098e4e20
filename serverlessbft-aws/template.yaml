AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: One zone of a ServerlessBFT cluster. The function takes the stack's name.

Parameters:
  ZoneKeyArn:
    Type: String
    Description: The full ARN of the secret with this zone's key and the cluster description.
    AllowedPattern: "^arn:aws[a-z-]*:secretsmanager:[a-z0-9-]+:[0-9]{12}:secret:[A-Za-z0-9/_+=.@-]+$"
  MemoryMegabytes:
    Type: Number
    Default: 1769
    MinValue: 512
    MaxValue: 10240
    Description: CPU grows with memory; 1769 MB has one whole core.
  TimeoutSeconds:
    Type: Number
    Default: 60
    MinValue: 15
    MaxValue: 900
    Description: Keep it above twice the longest time limit of a procedure.
  ReservedConcurrency:
    Type: Number
    Default: 0
    MinValue: 0
    Description: The most instances at once, which also caps the bill. 0 reserves none.
  SnapStart:
    Type: String
    Default: None
    AllowedValues: [None, PublishedVersions]
    Description: Whether instances start from a snapshot.
  SubnetIds:
    Type: CommaDelimitedList
    Default: ""
    Description: Subnets with routes to the verifier and to Secrets Manager. Empty keeps the function outside any VPC.
  SecurityGroupIds:
    Type: CommaDelimitedList
    Default: ""
    Description: Security groups to go with the subnets.

Conditions:
  InVpc: !Not [!Equals [!Join ["", !Ref SubnetIds], ""]]
  HasReservation: !Not [!Equals [!Ref ReservedConcurrency, "0"]]

Resources:
  Logs:
    Type: AWS::Logs::LogGroup
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      LogGroupName: !Sub /aws/lambda/${AWS::StackName}
      RetentionInDays: 14

  ExecutorRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal:
              Service: lambda.amazonaws.com
            Action: sts:AssumeRole
      Policies:
        - PolicyName: own-secret-and-log
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: secretsmanager:GetSecretValue
                Resource: !Ref ZoneKeyArn
              - Effect: Allow
                Action: [logs:CreateLogStream, logs:PutLogEvents]
                Resource: !GetAtt Logs.Arn
        - !If
          - InVpc
          - PolicyName: network-interfaces
            PolicyDocument:
              Version: "2012-10-17"
              Statement:
                # Lambda needs these on all resources to attach the function to a VPC.
                - Effect: Allow
                  Action:
                    - ec2:AssignPrivateIpAddresses
                    - ec2:CreateNetworkInterface
                    - ec2:DeleteNetworkInterface
                    - ec2:DescribeNetworkInterfaces
                    - ec2:DescribeSubnets
                    - ec2:UnassignPrivateIpAddresses
                  Resource: "*"
                # The function's own code does not.
                - Effect: Deny
                  Action: ec2:*
                  Resource: "*"
                  Condition:
                    ArnEquals:
                      lambda:SourceFunctionArn: !Sub arn:${AWS::Partition}:lambda:${AWS::Region}:${AWS::AccountId}:function:${AWS::StackName}
          - !Ref AWS::NoValue

  Executor:
    Type: AWS::Serverless::Function
    Properties:
      FunctionName: !Ref AWS::StackName
      CodeUri: ../examples-lambda/target/function.jar
      Handler: io.serverlessbft.aws.LambdaHandler
      Runtime: java21
      MemorySize: !Ref MemoryMegabytes
      Timeout: !Ref TimeoutSeconds
      Role: !GetAtt ExecutorRole.Arn
      ReservedConcurrentExecutions: !If [HasReservation, !Ref ReservedConcurrency, !Ref AWS::NoValue]
      AutoPublishAlias: live
      AutoPublishAliasAllProperties: true
      SnapStart:
        ApplyOn: !Ref SnapStart
      Environment:
        Variables:
          SERVERLESSBFT_SECRET: !Ref ZoneKeyArn
      # The protocol spawns again what it still needs, so an old event is only a cost.
      EventInvokeConfig:
        MaximumRetryAttempts: 0
        MaximumEventAgeInSeconds: 60
      VpcConfig: !If
        - InVpc
        - SubnetIds: !Ref SubnetIds
          SecurityGroupIds: !Ref SecurityGroupIds
        - !Ref AWS::NoValue

  NodePolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Lets edge nodes invoke this zone, and nothing else.
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: lambda:InvokeFunction
            Resource: !Sub ${Executor.Arn}:live

Outputs:
  Endpoint:
    Description: The zone's endpoint in the cluster description.
    Value: !Sub ${Executor.Arn}:live
  NodePolicyArn:
    Description: Attach it to the nodes' role or user.
    Value: !Ref NodePolicy
